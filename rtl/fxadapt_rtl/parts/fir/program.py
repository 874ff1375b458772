"""The round of work that a `DotComponent` repeats, as a list of jobs."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fxadapt.fixed.format import Format


@dataclass(frozen=True)
class Run:
    """`count` products of words and coefficients, each at evenly spaced addresses."""

    data: int
    coeff: int
    count: int
    data_stride: int = 1
    coeff_stride: int = 1
    # Whether the first product is subtracted, and whether the sign then alternates.
    minus: bool = False
    alternate: bool = False


@dataclass(frozen=True)
class Job:
    """A run, and what happens at its two ends."""

    run: Run
    # Before: wait for the pipeline to empty; take an input beat; move the ring on.
    waits: bool = False
    takes: bool = False
    advances: bool = False
    # The coefficient is 1; the word is the next field of the input beat.
    copies: bool = False
    from_input: bool = False
    # The exact sum goes on from that of the job before.
    continues: bool = False
    # After: round the sum by (places, rule), negate it, and add the rounded sum before it.
    rounds: tuple[int, str] | None = None
    negates: bool = False
    adds: bool = False
    # Then limit the result, store it, make it the next output field, and offer the beat.
    limits: Format | None = None
    target: int | None = None
    emits: bool = False
    offers: bool = False


class Plan:
    """All words lie in one ring that moves `step` places a round, which ages every line for free.

    A line's first `step` words must be written in each round before they are read.
    """

    def __init__(self, step: int, output_fields: int) -> None:
        self.step, self.size = step, 0
        self.jobs: list[Job] = []
        self._output_fields, self._emitted = output_fields, 0
        # Addresses whose new values may still be in the pipeline.
        self._in_flight: set[int] = set()

    def line(self, length: int) -> int:
        """The address of the newest word of a new delay line."""
        self.size += length
        return self.size - length

    def take(self, form: Format, *targets: int) -> None:
        """Store the fields of the next input beat. The round must begin with this."""
        assert not self.jobs or self.jobs[-1].offers or self.jobs[-1].from_input
        for index, target in enumerate(targets):
            first, starts_round = index == 0, not self.jobs
            job = Job(Run(0, 0, 1), first, first, starts_round, copies=True, from_input=True)
            self._finish(job, form, 0, target)

    def copy(
        self, source: int, form: Format, target: int | None, shift: int = 0, *, emit: bool = False
    ) -> None:
        """`target = saturate(source / 2**shift)`."""
        self._finish(Job(Run(source, 0, 1), copies=True, emits=emit), form, shift, target)

    def dot(
        self,
        runs: list[Run],
        shift: int,
        form: Format,
        target: int | None,
        *,
        addend: int | None = None,
        negate: bool = False,
        emit: bool = False,
    ) -> None:
        """`target = saturate(addend +- the exact sum of the runs / 2**shift, rounded once)`."""
        if addend is not None:
            self._add(Job(Run(addend, 0, 1), copies=True, rounds=(0, "floor")))
        *earlier, last = (Job(run, continues=index > 0) for index, run in enumerate(runs))
        for job in earlier:
            self._add(job)
        last = replace(last, negates=negate, adds=addend is not None, emits=emit)
        self._finish(last, form, shift, target)

    def _finish(self, job: Job, form: Format, shift: int, target: int | None) -> None:
        self._emitted += job.emits
        job = replace(
            job,
            rounds=(shift, form.rounding if shift > 0 else "floor"),
            limits=Format(form.width, 0, overflow=form.overflow),
            target=target,
            offers=job.emits and self._emitted % self._output_fields == 0,
        )
        self._add(job)

    def _add(self, job: Job) -> None:
        run = job.run
        read = {run.data + index * run.data_stride for index in range(run.count)}
        if job.waits or (read & self._in_flight and not job.from_input):
            job = replace(job, waits=True)
            self._in_flight.clear()
        if job.target is not None:
            self._in_flight.add(job.target)
        self.jobs.append(job)
