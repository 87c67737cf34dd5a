// The Verilated board behind a C interface. The bits are those of verilog.rs and pins.rs.
#include <cstdint>

#include "design.h"
#include "verilated.cpp"
#include "verilated_threads.cpp"

double sc_time_stamp() { return 0; }

struct Design {
    VerilatedContext context;
    Vboard* board;
    bool miso_pad = false;
};

extern "C" Design* design_new(uint8_t clock_id) {
    auto* design = new Design;
    design->context.threads(1);
    design->board = new Vboard(&design->context);
    design->board->clock_id = clock_id;
    return design;
}

extern "C" void design_delete(Design* design) {
    delete design->board;
    delete design;
}

extern "C" uint32_t design_evaluate(Design* design, uint32_t inputs) {
    Vboard& b = *design->board;
    // MISO's pad is a register on both edges of SCK.
    const bool sck = inputs >> 2 & 1;
    if (sck != b.sck) design->miso_pad = b.miso >> !sck & 1;
    b.clk = inputs & 1;
    b.locked = inputs >> 1 & 1;
    b.sck = sck;
    b.cs_n = inputs >> 3 & 1;
    b.mosi = inputs >> 4 & 1;
    b.positive_request = inputs >> 5 & 1;
    b.negative_request = inputs >> 6 & 1;
    b.carrier_id = ~inputs >> 7 & 0x1f;
    b.adc = inputs >> 16;
    b.eval();
    auto halves = [](uint32_t pair, int bit) { return (pair & 1) << bit | (pair >> 1) << (bit + 8); };
    return b.xv | b.xsg << 4 | b.xsht << 6 | b.clpob << 7 | b.positive_rail << 8 | b.negative_rail << 9 |
           b.afe_sck << 10 | b.afe_sdata << 11 | b.afe_sl << 12 | design->miso_pad << 13 |
           b.data_ready << 14 | halves(b.h1, 16) | halves(b.h2, 17) | halves(b.rg, 18) | halves(b.shp, 19) |
           halves(b.shd, 20) | halves(b.dataclk, 21);
}
