// The whole design but for the vendor's primitives: the link and the timing core.
`default_nettype none

module board (
    input  wire        clk,
    input  wire        locked,            // asynchronous: the PLL's
    input  wire [1:0]  clock_id,
    input  wire [4:0]  carrier_id,        // pulled up

    input  wire        sck,
    input  wire        cs_n,
    input  wire        mosi,
    output wire [1:0]  miso,              // for a double-data-rate register on SCK: bit 0 as it rises
    output wire        data_ready,
    input  wire        positive_request,
    input  wire        negative_request,

    output wire        positive_rail,
    output wire        negative_rail,
    output wire [4:1]  xv,
    output wire [2:1]  xsg,
    output wire        xsht,

    // Two levels a tick, bit 0 first. They must reach their pins one tick later.
    output wire [1:0]  h1,
    output wire [1:0]  h2,
    output wire [1:0]  rg,
    output wire [1:0]  shp,
    output wire [1:0]  shd,
    output wire [1:0]  dataclk,

    output wire        clpob,
    output wire        afe_sl,
    output wire        afe_sck,
    output wire        afe_sdata,
    input  wire [11:0] adc                // through one register
);
    // Reset lasts until the PLL has been locked for some ticks, and comes back if it loses lock.
    reg [1:0] lock_seen = 0;
    reg [3:0] locked_ticks = 0;
    wire      reset = !locked_ticks[3];

    always @(posedge clk) begin
        lock_seen <= {lock_seen[0], locked};
        if (!lock_seen[1]) locked_ticks <= 0;
        else if (reset) locked_ticks <= locked_ticks + 1;
    end

    wire        table_write, readout_enable, substrate_enable, run, room, host_alive;
    wire        field_start, parity, line_start, sample_valid, sample_last, stalled, tripped, powered;
    wire [7:0]  table_address, row;
    wire [9:0]  column;
    wire [11:0] sample;
    wire [15:0] patience;
    wire [25:0] drain;
    wire [31:0] table_data;
    wire [33:0] exposure, exposed;

    link link (
        .clk(clk), .reset(reset), .clock_id(clock_id), .carrier_id(carrier_id),
        .sck(sck), .cs_n(cs_n), .mosi(mosi), .miso(miso), .data_ready(data_ready),
        .afe_sl(afe_sl), .afe_sck(afe_sck), .afe_sdata(afe_sdata),
        .table_write(table_write), .table_address(table_address), .table_data(table_data),
        .drain(drain), .exposure(exposure), .column(column), .row(row),
        .readout_enable(readout_enable), .substrate_enable(substrate_enable),
        .run(run), .patience(patience), .room(room), .host_alive(host_alive),
        .field_start(field_start), .parity(parity), .exposed(exposed), .line_start(line_start),
        .sample_valid(sample_valid), .sample_last(sample_last), .sample(sample),
        .stalled(stalled), .tripped(tripped), .powered(powered));

    timing_core core (
        .clk(clk), .reset(reset),
        .table_write(table_write), .table_address(table_address), .table_data(table_data),
        .drain(drain), .exposure(exposure), .column(column), .row(row),
        .readout_enable(readout_enable), .substrate_enable(substrate_enable),
        .run(run), .patience(patience), .room(room), .host_alive(host_alive),
        .field_start(field_start), .parity(parity), .exposed(exposed), .line_start(line_start),
        .sample_valid(sample_valid), .sample_last(sample_last), .sample(sample),
        .stalled(stalled), .tripped(tripped), .powered(powered),
        .positive_request(positive_request), .negative_request(negative_request),
        .positive_rail(positive_rail), .negative_rail(negative_rail),
        .xv(xv), .xsg(xsg), .xsht(xsht), .h1(h1), .h2(h2), .rg(rg),
        .shp(shp), .shd(shd), .dataclk(dataclk), .clpob(clpob), .adc(adc));
endmodule
