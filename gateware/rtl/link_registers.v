// The registers. Settings pass through three stages: as written, in force for the exposure under
// way, and in force for the field being read.
`default_nettype none

module link_registers (
    input  wire        clk,
    input  wire        reset,

    // A command. Its fields are steady from two ticks before `valid` until well after it.
    input  wire        valid,
    input  wire        is_read,
    input  wire [14:0] address,
    input  wire [31:0] value,
    output reg         read,
    output reg  [31:0] read_value,
    output reg         table_write,
    output wire        front_end_write,

    input  wire [1:0]  clock_id,
    input  wire [4:0]  carrier_id,        // asynchronous, and low where a strap grounds it
    input  wire [23:0] ticks,
    input  wire        powered,
    input  wire        tripped,

    output reg         run = 0,
    output reg         train = 0,
    output reg         mode_0 = 0,
    output reg  [7:0]  picture_start,
    output reg  [11:0] picture_end,
    output reg  [11:0] stride,
    output reg  [7:0]  black_lines,
    output reg  [15:0] patience,

    input  wire        field_start,
    output reg  [25:0] drain,
    output reg  [33:0] exposure,
    output reg         readout_enable,
    output reg         substrate_enable,
    output reg  [9:0]  column,
    output reg  [7:0]  row,

    output reg  [9:0]  gain,
    output reg  [4:0]  step,
    output reg         test_pattern,
    output reg  [15:0] settings
);
    localparam ID        = 'h000;
    localparam VERSION   = 'h001;
    localparam STATUS    = 'h002;
    localparam CONTROL   = 'h003;
    localparam COLUMNS   = 'h004;
    localparam LINES     = 'h005;
    localparam STEP      = 'h006;
    localparam FRONT_END = 'h007;
    localparam TABLE_SUM = 'h008;
    localparam DRAIN     = 'h009;
    localparam EXPOSURE  = 'h00A;
    localparam OPTIONS   = 'h00B;
    localparam WINDOW    = 'h00C;
    localparam COMMIT    = 'h00D;
    localparam CARRIER   = 'h00E;
    localparam LAUNCH    = 'h00F;
    localparam TABLE     = 'h100;

    localparam [7:0] PROTOCOL_VERSION = 1;
    localparam [4:0] COARSEST_STEP    = 17;

    // One bit for each register.
    reg [LAUNCH:0] selected, written;
    reg            in_table, first_word;
    assign front_end_write = written[FRONT_END];

    always @(posedge clk) begin
        selected    <= address[14:4] == 0 ? 16'd1 << address[3:0] : 16'd0;
        in_table    <= address[14:8] == TABLE[14:8];
        first_word  <= address[7:0] == 0;
        written     <= valid && !is_read ? selected : 16'd0;
        table_write <= valid && !is_read && in_table;
        read        <= valid && is_read;
    end

    reg [31:0] table_sum;
    reg [4:0]  next_step;
    reg [25:0] next_drain;
    reg [33:0] next_exposure;
    reg [9:0]  next_column, next_gain, exposing_gain;
    reg [7:0]  next_row;
    reg        next_readout, next_substrate, next_lossless, next_pattern, exposing_lossless, exposing_pattern;
    reg [15:0] next_settings, exposing_settings;
    reg        committed;

    always @(posedge clk) begin
        if (written[CONTROL]) {train, run} <= value[1:0];
        if (written[LAUNCH]) mode_0 <= value[0];
        if (reset) {mode_0, train, run} <= 0;
        if (written[COLUMNS]) {stride, picture_end, picture_start} <= value;
        if (written[LINES]) {patience, black_lines} <= {value[31:16], value[7:0]};
        if (written[STEP]) next_step <= value[4:0] > COARSEST_STEP ? COARSEST_STEP : value[4:0];
        if (valid && !is_read && in_table && first_word) table_sum <= 0;
        else if (table_write) table_sum <= table_sum + value;

        if (written[DRAIN]) next_drain <= value[25:0];
        if (written[EXPOSURE]) next_exposure[31:0] <= value;
        if (written[OPTIONS]) begin
            {next_substrate, next_pattern, next_lossless, next_readout, next_exposure[33:32]} <= value[5:0];
            next_gain <= value[25:16];
        end
        if (written[WINDOW]) {next_row, next_column} <= {value[23:16], value[9:0]};
        if (written[COMMIT]) next_settings <= value[15:0];
    end

    wire take = committed && (field_start || !run);

    always @(posedge clk) begin
        // A boundary must not find half of the new settings, so writing any withdraws the commit.
        if (written[COMMIT]) committed <= 1;
        else if (reset || take || written[WINDOW:DRAIN] != 0) committed <= 0;

        if (take) begin
            {drain, exposure, column, row}     <= {next_drain, next_exposure, next_column, next_row};
            {readout_enable, substrate_enable} <= {next_readout, next_substrate};
            {exposing_gain, exposing_settings} <= {next_gain, next_settings};
            {exposing_lossless, exposing_pattern} <= {next_lossless, next_pattern};
        end
        if (field_start) begin
            {gain, settings, test_pattern} <= {exposing_gain, exposing_settings, exposing_pattern};
            step <= exposing_lossless ? 5'd0 : next_step;
        end
    end

    reg [4:0] grounded_unsafe, grounded;
    always @(posedge clk) {grounded, grounded_unsafe} <= {grounded_unsafe, ~carrier_id};

    always @*
        read_value = {32{selected[ID]}} & "CCDC"
            | {32{selected[VERSION]}} & {22'd0, clock_id, PROTOCOL_VERSION}
            | {32{selected[STATUS]}} & {5'd0, tripped, powered, run, ticks}
            | {32{selected[COLUMNS]}} & {stride, picture_end, picture_start}
            | {32{selected[LINES]}} & {patience, 8'd0, black_lines}
            | {32{selected[TABLE_SUM]}} & table_sum
            | {32{selected[COMMIT]}} & {16'd0, next_settings}
            | {32{selected[CARRIER]}} & {27'd0, grounded};
endmodule
