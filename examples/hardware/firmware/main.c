/* The attitude controller as firmware, which answers cosim's packets. */
#include "../controller.h"
#include "board.h"

static void run(void) {
    static cosim_link link;
    cosim_open(&link, COSIM_CCSDS, 1, write_byte);
    for (;;) take_byte(&link, read_byte());
}
