// Clocks a Verilated bench as fast as it will go, for driver.py. Beats are rows of
// little-endian bytes, which is also how Verilator stores a port of any width.
#include <cstdint>
#include <cstring>

#include "Vtop.h"

namespace {

// By default a context starts a thread for every processor, which one model never uses.
struct Context : VerilatedContext {
    Context() { threads(1); }
};

struct Simulation {
    Context context;
    Vtop top{&context};

    void fall() {
        top.clk = 0;
        top.eval();
    }

    void rise() {
        top.clk = 1;
        top.eval();
    }
};

}  // namespace

// The layout is repeated in driver.py.
struct Transfer {
    const uint8_t *inputs;
    uint8_t *outputs;
    int64_t *flags;
    int64_t input_bytes, output_bytes;
    int64_t to_take, to_give;
    int64_t taken, given;
    int64_t waited, timeout, clocks;
};

enum Outcome { UNFINISHED, FINISHED, HUNG, EXTRA };

extern "C" {

Simulation *create() { return new Simulation; }

void destroy(Simulation *simulation) { delete simulation; }

void reset(Simulation *simulation) {
    simulation->top.s_axis_tvalid = 0;
    for (int next_rst : {1, 0}) {
        simulation->top.next_rst = next_rst;
        simulation->fall();
        simulation->rise();
    }
}

// Returns after at most `budget` clocks, so that Python can show progress and be interrupted.
int advance(Simulation *simulation, Transfer *t, int64_t budget) {
    Vtop &top = simulation->top;
    top.m_axis_tready = 1;
    for (; budget > 0; --budget, ++t->clocks) {
        top.s_axis_tvalid = t->taken < t->to_take;
        if (top.s_axis_tvalid)
            memcpy(&top.s_axis_tdata, t->inputs + t->taken * t->input_bytes, t->input_bytes);
        simulation->fall();
        if (top.m_axis_tvalid) {
            if (t->given == t->to_give) return EXTRA;
            memcpy(t->outputs + t->given * t->output_bytes, &top.m_axis_tdata, t->output_bytes);
            t->flags[t->given++] = top.m_axis_tuser;
            t->waited = 0;
        } else if (!top.s_axis_tvalid && t->given == t->to_give && top.idle) {
            return FINISHED;
        }
        if (top.s_axis_tvalid && top.s_axis_tready) {
            ++t->taken;
            t->waited = 0;
        }
        if (++t->waited > t->timeout) return HUNG;
        simulation->rise();
    }
    return UNFINISHED;
}

void peek(Simulation *simulation, int store, int row, uint8_t *bytes, int size) {
    Vtop &top = simulation->top;
    top.peek = 1;
    top.peek_store = store;
    top.peek_row = row;
    simulation->fall();
    simulation->rise();
    top.peek = 0;
    memcpy(bytes, &top.peeked, size);
}

}  // extern "C"
