// The top level's pads, on Yosys's model of SB_IO. The co-simulation and the timing programs take it
// that the double-rate pins and the ADC's each cost one tick, with bit 0 the earlier half; and that
// MISO shows its bit 0 from SCK's rise and its bit 1 from SCK's fall.
`timescale 1ns / 1ps

module pads_test;
    reg         clk = 0, cs_n = 0;
    reg  [11:0] adc = 0;
    reg  [5:0]  early = 0, late = 0, was_early, was_late;
    reg  [1:0]  halves = 0, was_halves;
    wire [5:0]  pads;
    wire [11:0] adc_pins = adc;
    wire        sck = clk;
    wire        miso;
    reg  [11:0] was_adc;

    top top (
        .h1(pads[5]), .h2(pads[4]), .rg(pads[3]), .shp(pads[2]), .shd(pads[1]), .dataclk(pads[0]),
        .adc(adc_pins), .sck(sck), .cs_n(cs_n), .miso(miso));

    initial begin
        force top.clk = clk;
        force top.early = early;
        force top.late = late;
        force top.miso_halves = halves;
        repeat (200) begin
            {was_early, was_late, was_adc, was_halves} = {early, late, adc, halves};
            #1 clk = 1;
            #1 {early, late, adc, halves} = $random;
            #4 if ($time > 14 && pads !== was_early) $fatal(1, "the first half is wrong");
            if (top.adc_taken !== was_adc) $fatal(1, "the ADC's code is wrong");
            if (miso !== was_halves[0]) $fatal(1, "MISO is wrong after SCK's rise");
            #2 clk = 0;
            #6 if ($time > 14 && pads !== was_late) $fatal(1, "the second half is wrong");
            if (miso !== halves[1]) $fatal(1, "MISO is wrong after SCK's fall");
        end
        cs_n = 1;
        #1 if (miso !== 1'bz) $fatal(1, "MISO is driven without chip select");
        $display("the pads are right");
    end
endmodule
