"""The subband canceller in float64.

Each band of each microphone has a Kalman filter whose covariance is kept diagonal. u holds the last
values of every loudspeaker's band, and d is the microphone's.

    y = w'u,  e = d - y,  R = the mean of |e|^2,  k = 1 / (sum of p |u|^2 + R)
    w += p k e conj(u),  p += q |w|^2 - k p^2 |u|^2

A talker raises R, and so slows the filter. A new path makes e coherent with y, which a talker does
not, and the process noise q follows that coherence. Two neighbouring taps share their variance p.
"""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.cores.subband import tuning
from fxadapt.cores.subband.config import SubbandConfig
from fxadapt.fixed.compile import in_place_kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.dft_bank.reference import Analysis, Synthesis
from fxadapt.signals.measures import powers

_MARGIN = 1 + 2.0**-tuning.MARGIN_BITS


class SubbandReference(Reference[SubbandConfig]):
    def reset(self) -> None:
        c, count = self.config, self.config.microphones
        self._analyses = [Analysis(c.plan) for _ in c.inputs]
        self._syntheses = [Synthesis(c.plan) for _ in c.outputs]
        self._kept = max(c.delay, c.lag)
        self._past = np.zeros((self._kept, len(c.inputs)))
        # By pair, loudspeaker, tap of the pair and band. All below are by microphone first.
        self._u = np.zeros((c.pairs, c.speakers, 2, c.used_bands), complex)
        self._w = np.zeros((count, *self._u.shape), complex)
        self._p = np.zeros((count, c.pairs, c.speakers, c.used_bands))
        self._p += c.first_variances[:, None, None]
        self._R, self._q = np.zeros((count, c.used_bands)), np.zeros((count, 1))
        self._sums = np.zeros((3, count, c.groups), complex)
        self._least_energy = 0.0
        self._guards = np.zeros((count, 2))

    def process_block(self, block: Floats) -> Floats:
        c, signals = self.config, np.concatenate([self._past, block])
        count = c.outputs_after(len(signals) - self._kept)
        self._past = signals[count:].copy()

        def delayed(samples: int) -> list[Floats]:
            return list(signals[self._kept - samples :][:count].T)

        given = delayed(c.delay)[: c.speakers] + delayed(c.bands)[c.speakers :]
        inputs = zip(self._analyses, given, strict=True)
        bands = np.stack([analyse(x.reshape(-1, c.period)) for analyse, x in inputs], axis=1)
        estimates = np.zeros((c.microphones, len(bands), c.bands), complex)
        for n, frame in enumerate(bands[..., : c.used_bands]):
            estimates[:, n, : c.used_bands] = self._frame(*np.split(frame, [c.speakers]))
        # Only the real part is taken, to which a band and its mirror image add the same.
        estimates[..., 1 : c.period] *= 2
        output = np.empty((c.microphones, count))
        mics = zip(delayed(c.lag)[c.speakers :], delayed(0)[c.speakers :], strict=True)
        for m, (mic, newest) in enumerate(mics):
            output[m] = mic - self._syntheses[m](estimates[m]).ravel()
            _guard(output[m], mic.copy(), newest.copy(), self._guards[m])
        return output.T

    def _frame(self, far: Samples, d: Samples) -> Samples:
        u, w, p = self._u, self._w, self._p
        u[1:, :, 0], u[:, :, 1] = u[:-1, :, 1].copy(), u[:, :, 0].copy()
        u[0, :, 0] = far
        y = (w * u).sum(axis=(1, 2, 3))
        e = d - y
        self._R += (powers(e) - self._R) / 2**tuning.NOISE_BITS
        expected, energy = p * powers(u).sum(axis=2), powers(u).sum(axis=(0, 1, 2))
        # A muted microphone tells nothing of the path, nor does an empty band.
        heard = (d != 0) & (energy >= self._least_energy)
        self._least_energy = energy.sum() / self.config.period / 2**tuning.LEAK_BITS
        k = heard / (expected.sum(axis=(1, 2)) + self._R + tuning.FLOOR)
        weighted, k, q = (each[:, None, None] for each in (k * e, k, heard * self._q))
        growth = q * powers(w).mean(axis=3) + q**2 / 2**tuning.EMPTY_TAP_BITS
        w += (p * weighted)[..., None, :] * u.conj()
        p[:] = np.minimum(p + growth, tuning.MOST_VARIANCE) - p * k * expected / 2
        self._follow_coherence(e[:, :-1], y[:, :-1])
        return np.asarray(y)

    def _follow_coherence(self, e: Samples, y: Samples) -> None:
        products = np.array([e * y.conj(), powers(y), powers(e)])
        self._sums *= 1 - 2.0**-tuning.COHERENCE_BITS
        self._sums += products.reshape(*self._sums.shape, -1).sum(axis=3)
        Y, E = self._sums[1:].real + tuning.FLOOR * 2**tuning.COHERENCE_BITS
        coherence = np.mean(powers(self._sums[0]) / (Y * E), axis=1, keepdims=True)
        self._q = np.minimum(2**tuning.NOISE_GAIN_BITS * coherence**2, 2.0**-tuning.MOST_NOISE_BITS)

    def traced(self, row: Floats) -> tuple[Floats, dict[str, Floats]]:
        results = self.process_block(row)
        state = {
            "power": self._R,
            "coeff": np.stack([self._w.real, self._w.imag], axis=4),
            "variance": self._p,
            "process_noise": self._q,
        }
        return results, {name: vector.flatten() for name, vector in state.items()}

    def response(self) -> Floats:
        return whole_response(self.config, self._w, self.config.delay)


@in_place_kernel
def _guard(error: Floats, mic: Floats, newest: Floats, state: Floats) -> None:
    """Put the microphone in place of an error that has used up its credit of energy.

    The credit never exceeds the microphone's energy over the samples that are still in the bank.
    So what a loud passage has saved cannot be spent in a quiet one.
    """
    ahead, credit = state[0], state[1]
    for n in range(len(error)):
        ahead = max(ahead + newest[n] ** 2 - mic[n] ** 2, 0.0)
        credit = min(max(credit, -ahead), ahead) + _MARGIN * mic[n] ** 2 - error[n] ** 2
        if credit < 0:
            error[n] = mic[n]
    state[0], state[1] = ahead, credit


def whole_response(config: SubbandConfig, w: Samples, delay: int) -> Floats:
    """The impulse responses from lag 0, for taps in the reference's order.

    With several paths there is a column for each: all those to the first microphone come first.
    """
    M, prototype = config.bands, config.plan.prototype
    # A tap acts through the prototypes of both banks, moved to its band's frequency.
    pulse = M * np.convolve(prototype, prototype[::-1])
    carriers = np.fft.irfft(w.transpose(1, 3, 0, 2, 4), M).reshape(2 * config.pairs, -1, M)
    first = -M - len(prototype) + 1
    paths = np.zeros((carriers.shape[1], len(carriers) * config.period + len(pulse)))
    for tap, carrier in enumerate(carriers):
        places = tap * config.period + np.arange(len(pulse))
        paths[:, places] += carrier[:, (places + first) % M] * pulse
    paths = np.pad(paths, ((0, 0), (delay, 0)))[:, -first:][:, : delay + config.taps]
    return np.asarray(paths[0] if len(paths) == 1 else paths.T)
