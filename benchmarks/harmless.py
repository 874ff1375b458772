"""Why a fault that no check catches cannot change an output.

The rules are model-labelled, and no proofs. They were written for the survivors of one draw, after
a look at each one's line and at the schedule's listing. They are applied only to a fault that
random input does not show either.
"""

import re

from tests.verilog_faults import described

UNREAD = "Nothing reads the signal"
# Such a fault is not harmless. It acts only on an overflow that no input was found to cause.
UNREACHED = "Needs an overflow that was not reached"

# Each pattern is sought in `kind: module: target: before [right -> wrong] // note`.
RULES = {
    "The default export ties this port or control to a constant": (
        r": \w*table\w*: |\[table_row ->|\[controls_|\[(mu|delta) ->|addend_takes_5: .*== 7'd5",
        r"addend_outside <= \(\[addend_takes_0 -> 1'b1|_write_enable: if \(\[ready ->",
    ),
    "The bank's one transform is forward, of full length, and always halves": (
        r": fft: .*\[(latched_inverse & ~folding -> 1'b0|halves -> 1'b1)",
        r": fft: .*(latched_inverse \? \(|latched_short \? )",
    ),
    "Both bits are zeros below a sample, or copies of the sign of a band that is at most 1": (
        r"^swapped bits: first: result: .*\[4\], result_limited\[5\]",
        r"^swapped bits: fft: even_2: .*\{even_1\[27\]",
        r"^swapped bits: generated: m_axis_tdata: .*\{core_o_payload\[26\]",
    ),
    "The row only fills the RAM up, and is never read": (r": file_\w+\[\d+\]: ",),
    "The magnitude of 0 is 0 either way": (r"error_abs: .*>= 16'sd0 ->",),
    "The value lasts only for the clock after a reset, or until the first use sets it": (
        r": reset of ",
    ),
    "The instruction does not use that field": (r": rom\[\d+\]: ",),
    "The result is only ever forwarded, so its row is never read": (r": writes: ",),
    "The term is a square, a magnitude or a reciprocal, and never negative": (
        r"^sign: \w+: term: ",
    ),
    "A higher bit is always set, as the least delta keeps the divisor large": (
        r": (byte_length_[01]|bit_length): ",
    ),
    "The word's range holds any value of its formula": (
        r": (limits_(u6|u9|s12|s30)|above_(6|9|11)): |: above: .*above_(6|9|11)\}\} ->",
    ),
    "A routine that is started in the same clock takes precedence": (
        r": sequencer_start_solve_0: ",
    ),
    "This bit is not used": (
        r": (ending|closing): |\{within_run\[4\], within_run\[5\]|fft: total_sum: .*feffff",
    ),
    UNREACHED: (r": (limits_\w+|above\w*|reports_\w+|so_far): ",),
}
# These hold for `fsf-bank` at its defaults alone.
BANK_RULES = {
    "Each stage halves, so every value is a mean of samples and at most 1; the words hold 2": (
        r": (fft|first|last): (result_limited|result_overflow|overflow): ",
        r": core: (flags|overflowed): .*overflowed.*_overflow|: core: overflowed: ",
    ),
}


def reason_for(text, fault):
    """None if there is none."""
    told = f"{fault.kind}: {described(text, fault)}"
    target = told.split(": ")[2]
    module = text[text.rfind("\nmodule ", 0, fault.start) : text.index("endmodule", fault.end)]
    uses = re.findall(rf"\b{re.escape(target)}\b(?! +<?= )", re.sub(r"//.*", "", module))
    if (
        not uses
        and not re.search(rf"output .* {re.escape(target)}\b", module)
        and target.isidentifier()
    ):
        return UNREAD
    known = RULES | (BANK_RULES if "\nmodule fxadapt_fsf_bank " in text else {})
    matching = (why for why, rules in known.items() if any(re.search(r, told) for r in rules))
    return next(matching, None)
