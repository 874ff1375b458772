"""The subband canceller in integers: the definition of the hardware's bits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.cores.subband.config import PROCESS_NOISE, SubbandConfig
from fxadapt.cores.subband.filters import (
    Filters,
    Plan,
    Work,
    cancel,
    measure_history,
    new_filters,
)
from fxadapt.cores.subband.tuning import MARGIN_BITS
from fxadapt.fixed.arithmetic import HALF_UP, rescale, round_shift, saturate
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Words, count_overflows, scalars
from fxadapt.fixed.vector import clear
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.dft_bank.model import (
    Bank,
    analyse,
    analysis_history,
    make_bank,
    synthesis_history,
    synthesise,
)

_BYPASSED = 2


class _State(NamedTuple):
    # A ring of samples for each loudspeaker, and for each microphone.
    far: Codes
    mic: Codes
    analysis_history: Codes
    synthesis_history: Codes
    bands: Codes
    estimate: Codes
    # For each microphone, the guard's two energies.
    ahead: Codes
    credit: Codes
    # The `position` of the next sample in its rings, the `frame` in the banks' histories, and the
    # `newest` entry of the filters' history.
    scalars: Scalars


class _Settings(NamedTuple):
    delay: int
    frozen: int
    lag: int


class SubbandModel(Model[SubbandConfig]):
    def reset(self) -> None:
        super().reset()
        c, mics = self.config, self.config.microphones
        self._bank, self._lag = make_bank(c.plan), c.lag
        self._filters, self._work, self._plan = new_filters(c)
        self._state = _State(
            zero_codes(c.speakers, c.rings[0]),
            zero_codes(mics, c.rings[1]),
            np.array([analysis_history(c.plan) for _ in c.inputs]),
            np.array([synthesis_history(c.plan) for _ in c.outputs]),
            aligned_codes(2 * c.bands),
            zero_codes(c.period),
            zero_codes(mics),
            zero_codes(mics),
            scalars("position frame newest"),
        )

    def _step(self, codes: Codes) -> Beats:
        config, state = self.config, self._state
        waiting = int(state.scalars["position"]) % config.period
        out = self._new_beats(config.outputs_after(waiting + len(codes)))
        settings = _Settings(self.controls["delay"], self.controls["freeze"], self._lag)
        filters, work, plan = self._filters, self._work, self._plan
        _filter(codes, out, state, settings, self._bank, filters, work, plan, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        """The bands run fastest. `history` is a ring, and stands as it is stored."""
        f, s = self._filters, self._state
        vectors = {"history": f.history, "power": f.power, "coeff": f.coeff, "variance": f.variance}
        vectors |= {
            "corr": f.sums,
            "process_noise": f.process_noise,
            "least_energy": f.least_energy,
        }
        vectors |= {"ahead": s.ahead, "credit": s.credit}
        return {name: vector.flatten() for name, vector in vectors.items()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        energy = self.config.energy_format
        return {
            "history": "band",
            "process_noise": PROCESS_NOISE,
            "least_energy": self.config.least_energy_format,
            "ahead": energy,
            "credit": energy,
        }

    def health(self) -> dict[str, float]:
        f, filters = self.config.formats, self._filters
        return {
            "coeff_peak": float(np.abs(filters.coeff).max() / -f.coeff.low),
            "mean_variance": float(filters.variance.mean() * f.variance.lsb),
        }


@in_place_kernel
def _filter(
    codes: Codes,
    out: Beats,
    s: _State,
    settings: _Settings,
    bank: Bank,
    filters: Filters,
    work: Work,
    plan: Plan,
    words: Words,
) -> None:
    """An overflow in a frame's work is flagged on its last beat."""
    hop, given = len(s.estimate), 0
    for n in range(len(codes)):
        place = s.scalars.position & (hop - 1)
        for k in range(len(s.far)):
            sample = _delayed(s.far[k], s.scalars.position, codes[n, k], settings.delay)
            s.analysis_history[k, 0, s.scalars.frame, place] = sample
        for k in range(len(s.far), len(codes[0])):
            sample = _delayed(s.mic[k - len(s.far)], s.scalars.position, codes[n, k], 2 * hop)
            s.analysis_history[k, 0, s.scalars.frame, place] = sample
        s.scalars.position = (s.scalars.position + 1) & (max(len(s.far[0]), len(s.mic[0])) - 1)
        if place == hop - 1:
            before = count_overflows(words)
            clear(out.flags[given : given + hop])
            _split_speakers(s, bank, filters, words)
            measure_history(filters, work, plan, s.scalars.newest)
            for mic in range(len(s.mic)):
                _estimate_echo(s, settings, bank, filters, work, plan, mic, words)
                _subtract(out, given, s, settings, mic, words)
            given += hop
            out.flags[given - 1] |= SATURATED * (count_overflows(words) != before)
            s.scalars.frame = (s.scalars.frame + 1) % len(bank.taps)
            entries = len(filters.history)
            s.scalars.newest = (s.scalars.newest + entries - len(s.far)) % entries


@inline
def _delayed(ring: Codes, position: int, new: int, delay: int) -> int:
    ring[position & (len(ring) - 1)] = new
    return int(ring[(position + len(ring) - delay) & (len(ring) - 1)])


@inline
def _analyse(s: _State, bank: Bank, channel: int, words: Words) -> None:
    history = s.analysis_history[channel]
    analyse(bank, history, s.scalars.frame, s.bands, words.sample, words.fft, words.band)


@inline
def _split_speakers(s: _State, bank: Bank, filters: Filters, words: Words) -> None:
    for speaker in range(len(s.far)):
        _analyse(s, bank, speaker, words)
        u = filters.history[s.scalars.newest + speaker]
        for i in range(len(u[0])):
            u[0, i] = s.bands[i]
            u[1, i] = s.bands[len(bank.reversal) + i]


@inline
def _estimate_echo(
    s: _State,
    settings: _Settings,
    bank: Bank,
    filters: Filters,
    work: Work,
    plan: Plan,
    mic: int,
    words: Words,
) -> None:
    hop, history = len(s.estimate), s.synthesis_history[mic]
    _analyse(s, bank, len(s.far) + mic, words)
    cancel(filters, work, plan, mic, s.scalars.newest, s.bands, settings.frozen, words)
    # Only the real part is taken, to which a band and its mirror image add the same.
    clear(s.bands)
    for i in range(hop + 1):
        times = 2 if 0 < i < hop else 1
        s.bands[i] = times * work.echo[0, i]
        s.bands[2 * hop + i] = times * work.echo[1, i]
    band, fft, branch, estimate = words.band, words.fft, words.branch, words.estimate
    synthesise(bank, history, s.scalars.frame, s.bands, s.estimate, band, fft, branch, estimate)


@inline
def _subtract(
    out: Beats, first: int, s: _State, settings: _Settings, mic: int, words: Words
) -> None:
    """The error, or the microphone while the error has used up its credit of energy."""
    ring, sample, ahead, credit = s.mic[mic], words.sample, s.ahead[mic], s.credit[mic]
    for n in range(len(s.estimate)):
        at = s.scalars.position + len(ring) - len(s.estimate) + n
        newest, d = ring[at & (len(ring) - 1)], ring[(at - settings.lag) & (len(ring) - 1)]
        e = saturate(d - rescale(s.estimate[n], words.estimate.frac, sample), sample)
        ahead += newest * newest - d * d
        allowed = d * d + round_shift(d * d, MARGIN_BITS, HALF_UP)
        credit = min(max(credit, -ahead), ahead) + allowed - e * e
        out.codes[first + n, mic] = d if credit < 0 else e
        out.flags[first + n] |= _BYPASSED * (credit < 0)
    s.ahead[mic] = ahead
    s.credit[mic] = credit
