// The design on an iCE40 HX4K: its PLL and its pad registers. No other file uses a vendor's primitive.
`default_nettype none

module top (
    input  wire        oscillator,        // 120 MHz

    input  wire        sck,
    input  wire        cs_n,
    input  wire        mosi,
    output wire        miso,
    output wire        data_ready,
    input  wire        positive_request,
    input  wire        negative_request,

    input  wire [4:0]  carrier_id,
    output wire        positive_rail,
    output wire        negative_rail,
    output wire [4:1]  xv,
    output wire [2:1]  xsg,
    output wire        xsht,
    output wire        h1,
    output wire        h2,
    output wire        rg,

    output wire        shp,
    output wire        shd,
    output wire        dataclk,
    output wire        clpob,
    output wire        afe_sl,
    output wire        afe_sck,
    output wire        afe_sdata,
    input  wire [11:0] adc
);
    wire        clk, locked, spi_clk;
    wire [1:0]  clock_id, miso_halves;
    wire [4:0]  carrier_levels;
    wire [5:0]  early, late;
    wire [11:0] adc_taken;

    // Timing is closed for these dividers, which give the fastest clock of clocks.csv.
    // retune.py sets them, and the constants of the two LUTs, for each bitstream.
    SB_PLL40_PAD #(
        .FEEDBACK_PATH("SIMPLE"), .DIVR(4'd11), .DIVF(7'd60), .DIVQ(3'd3), .FILTER_RANGE(3'd1)
    ) pll (
        .PACKAGEPIN(oscillator), .PLLOUTGLOBAL(clk), .LOCK(locked), .RESETB(1'b1), .BYPASS(1'b0));

    (* keep, BEL = "X16/Y16/lc0" *)
    SB_LUT4 #(.LUT_INIT(16'd0)) clock_id_0 (.I0(1'b0), .I1(1'b0), .I2(1'b0), .I3(1'b0), .O(clock_id[0]));
    (* keep, BEL = "X16/Y16/lc1" *)
    SB_LUT4 #(.LUT_INIT(16'd0)) clock_id_1 (.I0(1'b0), .I1(1'b0), .I2(1'b0), .I3(1'b0), .O(clock_id[1]));

    // A pad takes its second half on the falling edge, so that half waits a tick to stay behind the first.
    reg [5:0] late_held = 0;
    always @(posedge clk) late_held <= late;

    SB_IO #(.PIN_TYPE(6'b0100_01)) double_rate_pad [5:0] (
        .PACKAGE_PIN({h1, h2, rg, shp, shd, dataclk}), .OUTPUT_CLK(clk), .D_OUT_0(early), .D_OUT_1(late_held));

    SB_IO #(.PIN_TYPE(6'b0000_00)) adc_pad [11:0] (.PACKAGE_PIN(adc), .INPUT_CLK(clk), .D_IN_0(adc_taken));

    SB_IO #(.PIN_TYPE(6'b0000_01), .PULLUP(1'b1)) carrier_pad [4:0] (
        .PACKAGE_PIN(carrier_id), .D_IN_0(carrier_levels));

    // SCK's pad drives a global net, which clocks MISO's pad, so the round trip passes no logic.
    SB_GB_IO #(.PIN_TYPE(6'b0000_01)) sck_pad (.PACKAGE_PIN(sck), .GLOBAL_BUFFER_OUTPUT(spi_clk));

    SB_IO #(.PIN_TYPE(6'b1000_01)) miso_pad (
        .PACKAGE_PIN(miso), .OUTPUT_ENABLE(!cs_n),
        .OUTPUT_CLK(spi_clk), .D_OUT_0(miso_halves[0]), .D_OUT_1(miso_halves[1]));

    board board (
        .clk(clk), .locked(locked), .clock_id(clock_id), .carrier_id(carrier_levels),
        .sck(spi_clk), .cs_n(cs_n), .mosi(mosi), .miso(miso_halves), .data_ready(data_ready),
        .positive_request(positive_request), .negative_request(negative_request),
        .positive_rail(positive_rail), .negative_rail(negative_rail),
        .xv(xv), .xsg(xsg), .xsht(xsht),
        .h1({late[5], early[5]}), .h2({late[4], early[4]}), .rg({late[3], early[3]}),
        .shp({late[2], early[2]}), .shd({late[1], early[1]}), .dataclk({late[0], early[0]}),
        .clpob(clpob), .afe_sl(afe_sl), .afe_sck(afe_sck), .afe_sdata(afe_sdata), .adc(adc_taken));
endmodule
