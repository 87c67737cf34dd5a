// The board's end of the SPI link: registers in, coded samples out. docs/protocol.md describes it.
//
//   mosi -> commands -> registers -> timing core -> coder -> packets -> framer -> fifo -> miso
//
// SCK clocks only parts of link_commands and link_fifo, which hold every clock crossing.
`default_nettype none

module link (
    input  wire        clk,
    input  wire        reset,
    input  wire [1:0]  clock_id,
    input  wire [4:0]  carrier_id,

    input  wire        sck,
    input  wire        cs_n,
    input  wire        mosi,
    output wire [1:0]  miso,
    output wire        data_ready,

    output wire        afe_sl,
    output wire        afe_sck,
    output wire        afe_sdata,

    // The rest are timing_core's ports.
    output wire        table_write,
    output wire [7:0]  table_address,
    output wire [31:0] table_data,
    output wire [25:0] drain,
    output wire [33:0] exposure,
    output wire        readout_enable,
    output wire        substrate_enable,
    output wire [9:0]  column,
    output wire [7:0]  row,
    output wire        run,
    output wire [15:0] patience,
    output reg         room,
    output wire        host_alive,

    input  wire        field_start,
    input  wire        parity,
    input  wire [33:0] exposed,
    input  wire        line_start,        // at least 40 ticks before the line's first sample
    input  wire        sample_valid,      // at most one tick in four
    input  wire        sample_last,
    input  wire [11:0] sample,
    input  wire        stalled,
    input  wire        tripped,
    input  wire        powered
);
    reg [39:0] ticks;
    always @(posedge clk) ticks <= reset ? 40'd0 : ticks + 1;

    wire        is_read;
    wire [14:0] address;
    wire [31:0] value;
    assign table_address = address[7:0];
    assign table_data    = value;

    link_commands commands (
        .clk(clk), .sck(sck), .cs_n(cs_n), .mosi(mosi),
        .valid(host_alive), .is_read(is_read), .address(address), .value(value));

    wire        train, mode_0, front_end_write, read, test_pattern;
    wire [31:0] read_value;
    wire [7:0]  picture_start, black_lines;
    wire [11:0] picture_end, stride;
    wire [4:0]  field_step;
    wire [9:0]  gain;
    wire [15:0] settings;

    link_registers registers (
        .clk(clk), .reset(reset), .valid(host_alive), .is_read(is_read), .address(address), .value(value),
        .read(read), .read_value(read_value), .table_write(table_write), .front_end_write(front_end_write),
        .clock_id(clock_id), .carrier_id(carrier_id), .ticks(ticks[23:0]), .powered(powered), .tripped(tripped),
        .run(run), .train(train), .mode_0(mode_0),
        .picture_start(picture_start), .picture_end(picture_end), .stride(stride),
        .black_lines(black_lines), .patience(patience), .field_start(field_start),
        .drain(drain), .exposure(exposure), .readout_enable(readout_enable),
        .substrate_enable(substrate_enable), .column(column), .row(row),
        .gain(gain), .step(field_step), .test_pattern(test_pattern), .settings(settings));

    link_front_end front_end (
        .clk(clk), .reset(reset), .host_write(front_end_write), .host_word(value[15:0]),
        .field_start(field_start), .gain(gain), .sl(afe_sl), .sck(afe_sck), .sdata(afe_sdata));

    // The test pattern, which link/src/wire/mod.rs defines. It has three ticks to follow the column.
    localparam [11:0] BLACK = 128;
    wire [15:0] field_number, line;
    wire [8:0]  line_column;
    wire        in_picture;
    reg         black_line;
    reg  [4:0]  step;
    reg  [8:0]  ramp;
    reg  [11:0] pattern;
    wire [6:0]  unused_field_bits = field_number[15:9];

    always @(posedge clk) begin
        black_line <= line < {8'd0, black_lines};
        step       <= black_line ? 5'd0 : field_step;
        ramp       <= line_column + field_number[8:0];
        pattern    <= in_picture && !black_line ? {1'b0, ramp, 2'b00} + {1'b0, line[5], BLACK[9:0]} : BLACK;
    end

    wire       coded_valid, coded_done;
    wire [7:0] coded;

    link_coder coder (
        .clk(clk), .reset(!run), .picture_start(picture_start), .picture_end(picture_end), .step(step),
        .sample_valid(sample_valid), .sample_last(sample_last), .sample(test_pattern ? pattern : sample),
        .next_column(line_column), .in_picture(in_picture),
        .coded_valid(coded_valid), .coded(coded), .done(coded_done));

    wire       body_valid, body_done, body_abort, sealing;
    wire [7:0] body;

    link_packets packets (
        .clk(clk), .reset(reset), .run(run), .read(read), .read_address(address), .read_value(read_value),
        .field_start(field_start), .parity(parity), .exposed(exposed), .ticks(ticks), .stalled(stalled),
        .settings(settings), .gain(gain), .column(column), .row(row), .field_number(field_number),
        .line_start(line_start), .step(step), .line(line),
        .coded_valid(coded_valid), .coded(coded), .coded_done(coded_done),
        .body_valid(body_valid), .body(body), .body_done(body_done), .body_abort(body_abort), .sealing(sealing));

    wire        write;
    wire [12:0] write_address;
    wire [7:0]  write_data;
    wire [13:0] committed, used, reach;

    link_framer framer (
        .clk(clk), .reset(reset), .body_valid(body_valid), .body(body), .body_done(body_done),
        .body_abort(body_abort), .sealing(sealing), .used(used), .reach(reach),
        .write(write), .write_address(write_address), .write_data(write_data), .committed(committed));

    link_fifo fifo (
        .clk(clk), .write(write), .write_address(write_address), .write_data(write_data),
        .committed(committed), .used(used), .data_ready(data_ready),
        .train(train), .mode_0(mode_0), .sck(sck), .cs_n(cs_n), .miso(miso));

    // A line may start if the FIFO has 20 bits for each of its samples, and 160 bytes to spare.
    reg [13:0] worst_line, highest_reach;

    always @(posedge clk) begin
        worst_line    <= {1'b0, stride, 1'b0} + {3'd0, stride[11:1]};
        highest_reach <= 14'd8192 - 14'd160 - worst_line;
        room          <= reach <= highest_reach;
    end
endmodule
