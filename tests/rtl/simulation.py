"""Amaranth's own simulator, for small parts."""

from amaranth import Module
from amaranth.sim import Simulator


def simulate(design, testbench, clocked=True):
    simulator = Simulator(design)
    if clocked:
        simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()


def evaluate(signal, expressions, values):
    """The values of combinational expressions, for each value of their one input."""
    results = []

    async def testbench(ctx):
        for value in values:
            ctx.set(signal, value)
            results.append(tuple(ctx.get(expression) for expression in expressions))

    simulate(Module(), testbench, clocked=False)
    return results
