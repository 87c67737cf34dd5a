// 8 KiB of packets, and the shifter that sends them on MISO with idle bytes between.
//
// MISO leaves through a double-data-rate pad register on SCK. It changes just after the rising edge on
// which the host takes it, which leaves a whole period for the round trip; or, with `mode_0`, after
// the falling edge. Either way a transfer's first bit is launched by the end of the one before.
//
// Clock crossings: `published` to SCK, and `sent` to clk, both in Gray code; `cs_n` to clk; and the
// steady `train` and `mode_0`. SCK runs only in transfers, so its side has no reset and starts from
// its configured state.
`default_nettype none

module link_fifo (
    input  wire        clk,
    input  wire        write,
    input  wire [12:0] write_address,
    input  wire [7:0]  write_data,
    input  wire [13:0] committed,         // the end of the last whole packet
    output reg  [13:0] used = 0,
    output reg         data_ready = 0,
    input  wire        train,
    input  wire        mode_0,

    input  wire        sck,
    input  wire        cs_n,
    output wire [1:0]  miso               // for the pad to take: bit 0 as SCK rises, bit 1 as it falls
);
    localparam [7:0] IDLE = 8'hA5;

    function [13:0] to_gray(input [13:0] binary);
        to_gray = binary ^ (binary >> 1);
    endfunction

    reg [7:0] bytes [0:8191];
    always @(posedge clk) if (write) bytes[write_address] <= write_data;

    // Gray code crosses safely only a step at a time, so `published` runs after `committed`. It is
    // several times faster than the reader, which therefore never overtakes it within a packet.
    reg [13:0] published = 0, published_gray = 0, sent_gray = 0, sent_unsafe = 0, sent_sync = 0, sent = 0;
    reg [1:0]  selected = 0;
    integer    n;

    always @(posedge clk) begin
        if (published != committed) published <= published + 1;
        published_gray <= to_gray(published);
        sent_unsafe    <= sent_gray;
        sent_sync      <= sent_unsafe;
        for (n = 0; n < 14; n = n + 1) sent[n] <= ^(sent_sync >> n);
        used           <= committed - sent;
        /* verilator lint_off SYNCASYNCNET */   // it resets SCK's side, and is synchronised for this one
        selected       <= {selected[0], !cs_n};
        /* verilator lint_on SYNCASYNCNET */
        // A transfer empties the FIFO after every line, and each rise would interrupt the host.
        data_ready     <= used != 0 || data_ready && selected[1];
    end

    reg [2:0]  position = 0;
    reg [14:0] inverted_pattern = 0;      // PRBS-15, from all ones

    always @(posedge sck or posedge cs_n)
        if (cs_n) begin
            position         <= 0;
            inverted_pattern <= 0;
        end else begin
            position <= position + 1;
            // Held until then, so that the command which starts the training launches a one.
            if (train) inverted_pattern <= {inverted_pattern[13:0], inverted_pattern[14] == inverted_pattern[13]};
        end

    // A transfer's last edge fetches the next one's first byte. `sent_gray` follows an edge later,
    // so that byte still counts as ready.
    reg [13:0] fetched = 0, published_unsafe = 0, published_sync = 0;
    reg [7:0]  next_byte, shifter = IDLE;
    reg [1:0]  train_sync = 0;
    reg        available = 0;
    // Turning, not shifting: eight clocks for another device on the bus leave the byte as it was.
    wire [7:0] shifted = position != 7 ? {shifter[6:0], shifter[7]} : available ? next_byte : IDLE;

    always @(posedge sck) begin
        published_unsafe <= published_gray;
        published_sync   <= published_unsafe;
        train_sync       <= {train_sync[0], train};
        sent_gray        <= to_gray(fetched);
        available        <= published_sync != sent_gray && !train_sync[1];
        next_byte        <= bytes[fetched[12:0]];
        shifter          <= shifted;
        if (position == 7) fetched <= fetched + {13'd0, available};
    end

    wire this_bit = train ? !inverted_pattern[14] : shifter[7];
    wire next_bit = train ? !inverted_pattern[13] : shifted[7];
    assign miso = {this_bit, mode_0 ? this_bit : next_bit};
endmodule
