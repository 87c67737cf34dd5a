# The gateware's targets, for the top Makefile. docs/gateware.md describes them.

RTL := $(wildcard gateware/rtl/*.v)
ROUTING := target/gateware
ICEBOX ?= /usr/share/fpga-icestorm/python
NEXTPNR := nextpnr-ice40 --quiet --hx4k --package tq144

.PHONY: lint-gateware test-gateware prove waves diagrams bitstream gateware-size verilator

verilator:
	scripts/need verilator g++

lint-gateware: verilator
	verilator --lint-only -Wall --default-language 1364-2005 --top-module board $(RTL)

test-gateware: prove bitstream
	scripts/need iverilog
	iverilog -g2012 -DNO_ICE40_DEFAULT_ASSIGNMENTS -s pads_test -o $(ROUTING)/pads_test \
		gateware/ice40/pads_test.v gateware/ice40/top.v $(RTL) /usr/share/yosys/ice40/cells_sim.v
	vvp -n $(ROUTING)/pads_test

prove:
	scripts/need yosys
	cd gateware && yosys -q -s formal/prove.ys
	@echo "the interlocks are proven"

waves: verilator
	cargo run --locked -p ccdcam-cosim --bin waves -- target/waves

diagrams: waves
	grep -o 'timing-[a-z0-9-]*\.svg' docs/waveforms.md | xargs -I{} cp target/waves/{} docs/images/

bitstream: $(ROUTING)/packed

$(ROUTING)/top.json: $(RTL) gateware/ice40/top.v
	scripts/need yosys
	mkdir -p $(@D)
	yosys -q -l $(@D)/yosys.log -p 'synth_ice40 -top top -json $@' $^

# nextpnr fails if a clock misses its frequency, but may leave its output behind.
$(ROUTING)/top.asc: $(ROUTING)/top.json gateware/ice40/pins.pcf
	scripts/need nextpnr-ice40
	$(NEXTPNR) --json $< --pcf gateware/ice40/pins.pcf --asc $@.new --log $(@D)/nextpnr.log
	mv $@.new $@
	@grep -E 'ICESTORM_(LC|RAM): .*%' $(@D)/nextpnr.log
	@grep 'Max frequency' $(@D)/nextpnr.log | tail -2

$(ROUTING)/packed: $(ROUTING)/top.asc gateware/ice40/retune.py gateware/ice40/clocks.csv
	scripts/need fpga-icestorm python3
	mkdir -p target/bitstream
	PYTHONPATH=$(ICEBOX) python3 gateware/ice40/retune.py $< target/bitstream
	touch $@

gateware-size: $(ROUTING)/top.asc
	yosys -q -p 'synth_ice40 -top timing_core -json $(ROUTING)/core.json; tee -o /dev/stdout stat' $(RTL) | grep SB_
	$(NEXTPNR) --json $(ROUTING)/core.json --pack-only --log $(ROUTING)/core.log
	@grep -E 'ICESTORM_(LC|RAM): .*%' $(ROUTING)/core.log $(ROUTING)/nextpnr.log
