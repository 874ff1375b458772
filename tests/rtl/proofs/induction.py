"""Proofs about exported Verilog, by Yosys's temporal induction.

Induction starts from any state, so it has to be told which states cannot occur. The PDR engine of
Yosys's ABC proposes such an invariant, and the induction then proves it along with the claims.
"""

import re
import tempfile
from pathlib import Path

from fxadapt_rtl.synthesis.yowasp import run_yosys

PROVEN, REFUTED, UNDECIDED = "proven", "refuted", "undecided"
# Memories and arithmetic give way to free values. What holds then holds for the real ones.
_FORGET = "cutpoint t:$mem_v2 t:$mul t:$add t:$sub t:$shl t:$shr t:$sshr"
# The same, except for the short ROMs of jobs and the counters that step through them.
_FORGET_DATA = (
    "cutpoint t:$mem_v2 r:WR_PORTS>0 %i t:$mem_v2 n:*.rom %i t:$mul t:$sub t:$shl t:$shr t:$sshr "
    "t:$add r:Y_WIDTH>7 %i; memory_map"
)
_INDUCTION = "sat -tempinduct -maxsteps 1"


def prove_combinational(text, module, ports, claims):
    """Whether all `claims`, Verilog expressions of the ports, hold for any input."""
    with tempfile.TemporaryDirectory() as name:
        sources, script = _design(text, module, ports, claims, "")
        script += ["opt -full; techmap; opt -fast", f"{_INDUCTION} -prove-asserts"]
        return _verdict(sources, script, Path(name))


def prove_sequential(text, module, ports, claims, helpers, *, keep_roms=False):
    """The same in every clock from power-up. The claims may also use what `helpers` declares."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources, script = _design(text, module, ports, claims, helpers)
        script += ["memory_nordff", _FORGET_DATA if keep_roms else _FORGET]
        script += ["opt -full; techmap; opt -fast; dffunmap"]
        script += ["setundef -anyseq -undriven; aigmap; opt_clean -purge"]
        script += ["write_aiger -zinit design.aig", "design -reset"]
        # ABC can only be reached by mapping something, which it must be given back at the end.
        sources["gate.v"] = "module gate(input a, b, output y); assign y = a ^ b; endmodule"
        search = "&get -n; read_aiger design.aig; orpos; write_blif design.blif; "
        search += "pdr -T 600 -d -I invariant.pla; write_status status.txt; &put; map"
        sources["search.abc"] = search + "\n"
        script += ["read_verilog gate.v; techmap; abc -script ./search.abc"]
        run_yosys(sources, script, folder, "looking for an invariant")
        status = (folder / "status.txt").read_text().split()[0]
        if status != "snl_UNSAT":
            return REFUTED if status == "snl_SAT" else UNDECIDED
        script = ["read_blif -sop checked.blif; techmap; opt -fast -keepdc"]
        script += [f"{_INDUCTION} -prove broken 0 -prove impossible 0"]
        return _verdict({"checked.blif": _with_invariant(folder)}, script, folder)


def _design(text, module, ports, claims, helpers):
    inputs = [f"input [{p.width - 1}:0] {p.name}" for p in ports if p.is_input]
    outputs = [f"wire [{p.width - 1}:0] {p.name};" for p in ports if not p.is_input]
    links = ", ".join(f".{p.name}({p.name})" for p in ports)
    lines = [f"module claims({', '.join(inputs)});", *outputs, f"{module} dut({links});", helpers]
    lines += [*(f"always @* assert ({claim});" for claim in claims), "endmodule"]
    script = [
        "read_verilog design.v",
        "read_verilog -formal -noautowire claims.v",
        "prep -flatten -top claims; async2sync; chformal -lower",
    ]
    return {"design.v": text, "claims.v": "\n".join(lines)}, script


def _with_invariant(folder):
    """The design, with the outputs `broken`, for any claim, and `impossible`, for its state."""
    table = (folder / "invariant.pla").read_text()
    registers = re.search(r"^\.ilb(.*)", table, re.MULTILINE)[1]
    states = re.findall(r"^[-01]+ 1$", table, re.MULTILINE)
    design = (folder / "design.blif").read_text()
    output = re.search(r"^\.outputs (\S+)$", design, re.MULTILINE)
    logic = [f".names {output[1]} broken", "1 1", f".names {registers} impossible", *states]
    design = design.replace(output[0], ".outputs broken impossible")
    return design.replace(".end", "\n".join([*logic, ".end"]))


def _verdict(sources, script, folder):
    run_yosys(sources, script, folder, "proving")
    log = (folder / "yosys.log").read_text()
    if "Induction step proven: SUCCESS!" in log:
        return PROVEN
    return REFUTED if "model found for base case: FAIL!" in log else UNDECIDED
