// Runs cocotb on a Verilated bench, and makes the bench's clock. cocotb's own main program looks
// at all of its callbacks on every edge, which takes three quarters of the time. This one does so
// only when a timer is due or the bench's `watched` has changed.
#include <algorithm>
#include <cmath>

#include "Vtop.h"
#include "verilated_vpi.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

extern "C" void vlog_startup_routines_bootstrap();

namespace {

// Lets Python see this instant and write to it, until it has no more to write. Gives the time of
// its next timer.
uint64_t wake(Vtop &top) {
    for (const int region : {cbValueChange, cbReadWriteSynch}) {
        if (region == cbReadWriteSynch) VerilatedVpi::callCbs(region);
        do {
            VerilatedVpi::doInertialPuts();
            VerilatedVpi::clearEvalNeeded();
            top.eval();
        } while (VerilatedVpi::callValueCbs() || VerilatedVpi::evalNeeded());
    }
    VerilatedVpi::callCbs(cbReadOnlySynch);
    return VerilatedVpi::cbNextDeadline();
}

}  // namespace

int main(int count, char **words) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(count, words);
    context.fatalOnVpiError(false);
    context.traceEverOn(VM_TRACE);
    Vtop top{&context, ""};
#if VM_TRACE
    VerilatedVcdC waves;
    top.trace(&waves, 99);
    waves.open("dump.vcd");
#endif
    vlog_startup_routines_bootstrap();
    VerilatedVpi::callCbs(cbStartOfSimulation);

    const uint64_t half_period = std::llround(5 * std::pow(10, -9 - context.timeprecision()));
    uint64_t edge = half_period, timer = wake(top);
    while (!context.gotFinish()) {
#if VM_TRACE
        waves.dump(context.time());
#endif
        // A user's file may have delays of its own.
        const uint64_t now = std::min({edge, timer, top.eventsPending() ? top.nextTimeSlot() : edge});
        const auto before = top.watched;
        context.time(now);
        if (now == timer) VerilatedVpi::callTimedCbs();
        if (now == edge) {
            top.clk = !top.clk;
            edge += half_period;
        }
        top.eval();
        if (now == timer || top.watched != before) timer = wake(top);
    }
    top.final();
    VerilatedVpi::callCbs(cbEndOfSimulation);
    return context.errorCount() != 0;
}
