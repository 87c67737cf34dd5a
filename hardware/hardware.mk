BOARDS := $(basename $(notdir $(wildcard hardware/*/*.kicad_pcb)))

.PHONY: kicad test-hardware fabrication hardware-pictures

kicad:
	@scripts/need-kicad
	@scripts/need zip

test-hardware: kicad
	scripts/need ngspice
	scripts/python -m pytest -q -p no:cacheprovider hardware/tests

fabrication: kicad
	hardware/fabricate target/fabrication $(BOARDS)

RENDER := kicad-cli pcb render --width 640 --height 600 --zoom 1.0 --background opaque
hardware-pictures: kicad
	$(RENDER) -o docs/images/hat.jpg hardware/hat/hat.kicad_pcb
	$(RENDER) -o docs/images/carrier.jpg hardware/icx404ak/icx404ak.kicad_pcb
