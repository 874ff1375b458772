"""A list of register operations, played on the Verilog and then on the model."""

import numpy as np

from fxadapt.frame.vectors import vectors
from fxadapt_cocotb.simulators import simulate
from fxadapt_rtl.ip.control.bank import timeout
from fxadapt_rtl.ip.control.registers import RegisterMap
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.ports import as_integers, output_words, pack
from tests.cosim import need
from tests.rtl.ip.control.bus import Access, Script
from tests.small import lively_signals


class Session:
    def __init__(self, core):
        self.core, self.registers = core, RegisterMap(core.config).registers
        self.samples, self.accesses, self._meanings = 0, [], []

    def stream(self, samples):
        """What follows starts this many samples later."""
        self.samples += samples

    def raw(self, address, data=None, **options):
        """An access that the model knows nothing of. Gives its place among the answers."""
        self.accesses.append(Access(self.samples, address, data, **options))
        return len(self.accesses) - 1

    def read(self, name, index=0):
        self._use(name, index, None)

    def write(self, name, code, index=0):
        self._use(name, index, int(code))

    def _use(self, name, index, code):
        register = self.registers[name]
        address = register.offset + index * register.stride
        places = [
            self.raw(address + byte, None if code is None else code >> 8 * byte & 0xFFFFFFFF)
            for byte in range(0, register.stride, 4)
        ]
        self._meanings.append((register, index, code, places))

    def check(self, simulator="verilator", gain=1, edit=lambda text: text):
        """Simulate, and demand the model's outputs and the model's value for each read.

        Each operation is given to the model where the ports show that it happened.
        """
        need(simulator)
        config, design = self.core.config, export(self.core.config)
        signals = np.clip(gain * lively_signals(self.core, self.samples), -1, 1)
        inputs = vectors(self.core, signals).inputs
        script = Script(
            as_integers(pack(inputs, config.inputs)),
            self.accesses,
            long_pause=design.core.latency + 20,
            timeout=2 * timeout(design.core),
        )
        sources = {"core.v": edit(design.text)}
        transcript = simulate(
            sources,
            design.module,
            "tests.rtl.ip.control.bus_bench",
            script,
            simulator=simulator,
            ports_public=True,
        )
        self.model, self.tuned = self.core.model(), {}
        self.counts = dict.fromkeys(["input", "output", *config.flags], 0)
        expected, done = [], 0
        for register, index, code, places in self._meanings:
            answers = [transcript.answers[place] for place in places]
            assert not any(answer.failed for answer in answers), register.name
            position = answers[0 if code is None else -1].position
            expected += self._process(inputs[done:position])
            done = position
            if code is None:
                data = b"".join(answer.data.to_bytes(4, "little") for answer in answers)
                value = int.from_bytes(data, "little", signed=register.format.signed)
                assert value == self._value(register, index), f"{register.name}[{index}]"
            else:
                self._apply(register, index, code)
        assert transcript.outputs == expected + self._process(inputs[done:]), "outputs differ"
        return transcript

    def _process(self, codes):
        config, beats = self.core.config, self.model.process_codes(codes)
        self.counts["input"] += len(codes)
        self.counts["output"] += len(beats.codes)
        for bit, flag in enumerate(config.flags):
            self.counts[flag] += int(np.sum(beats.flags >> bit & 1))
        return output_words(beats, config) if len(beats.codes) else []

    def _value(self, register, index):
        if register.kind == "table":
            return self.model.read_table(register.name)[index]
        if register.kind == "counter":
            return self.counts[register.name.removesuffix("_count")]
        return self.model.controls.get(register.name, register.reset)

    def _apply(self, register, index, code):
        if register.kind == "table":
            codes = self.model.read_table(register.name)
            codes[index] = code
            self.model.load_table(register.name, codes)
        elif register.kind == "control":
            self.tuned[register.name] = code * register.format.lsb
            self.model.tune(**self.tuned)
        elif register.name == "command":
            if code & 1:
                self.model.reset()
                self.model.tune(**self.tuned)
            if code & 2:
                self.counts = dict.fromkeys(self.counts, 0)
