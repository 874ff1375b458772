/* Lets the canceller learn, lowers its step, and then reads out what it has learnt. */
#include "echo.h"

#define ECHO ((volatile uint32_t *)0x10000000)
/* system.v prints what is written to these. */
#define CONSOLE ((volatile int32_t *)0x20000000)
enum { STEP_CHANGED_AT, FROZEN_AT, TAP, EXIT };

/* Waits for so many samples, holds the input off, and says how many have gone in. */
static void pause_after(uint32_t samples, int report) {
    while (echo_read_input_count(ECHO) < samples) {}
    echo_write_pause(ECHO, 1);
    CONSOLE[report] = (int32_t)echo_read_input_count(ECHO);
}

static int control(void) {
    if (!echo_matches(ECHO)) return 1;

    pause_after(200, STEP_CHANGED_AT);
    echo_write_mu(ECHO, 1u << (ECHO_MU_FRAC_BITS - 3)); /* 0.125 */
    echo_write_pause(ECHO, 0);

    pause_after(400, FROZEN_AT);
    echo_write_freeze(ECHO, 1);
    echo_write_pause(ECHO, 0);

    /* The last updates take order + 1 samples to reach the taps. The samples flow on meanwhile. */
    while (echo_read_input_count(ECHO) < 420) {}
    for (uint32_t n = 0; n < ECHO_COEFF_LENGTH; ++n) CONSOLE[TAP] = echo_read_coeff(ECHO, n);
    return 0;
}

/* The CPU starts here, at address 0, with its stack pointer set. */
__attribute__((section(".text.startup"))) void _start(void) {
    CONSOLE[EXIT] = control();
    for (;;) {}
}
