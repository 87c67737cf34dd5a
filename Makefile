# Each target installs the Debian packages that it needs, with sudo unless run by root.

CCDCAM := target/release/ccdcam
SHELL_SCRIPTS = $(shell git grep -lIE '^\#!.*(/| )(ba)?sh$$')
PYTHON_SOURCE = $(shell git ls-files '*.py' ':!tests/' ':!*/tests/*')

.PHONY: build rust demo live test test-rust test-browser test-indi lint lint-rust lint-scripts quality soak

build: rust
	cargo build --locked --release -p ccdcam

rust:
	@scripts/need-rust

demo: build
	@scripts/demo $(CCDCAM) target/demo

live: build
	@scripts/live $(CCDCAM)

test: test-rust test-browser test-indi test-gateware

# Cargo picks features for the packages named, so naming all of them everywhere avoids rebuilds.
test-rust: rust verilator
	scripts/need ffmpeg fitsverify iverilog libimage-exiftool-perl libraw-bin
	scripts/python -c ''
	cargo test --locked --workspace --no-fail-fast

test-browser: test-rust
	scripts/need chromium nginx-light
	CCDCAM=target/debug/ccdcam scripts/python -m pytest -q -p no:cacheprovider tests/browser

test-indi: test-rust
	CCDCAM=target/debug/ccdcam tests/indi/run

lint: lint-rust lint-scripts lint-gateware lint-kernel-glue

lint-rust: rust verilator
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

lint-scripts:
	scripts/need shellcheck
	shellcheck -x $(SHELL_SCRIPTS)
	scripts/python tests/imports.py
	scripts/python -m ruff check
	scripts/python -m ruff format --check
	scripts/python -m mypy --strict $(PYTHON_SOURCE)

# make quality PICTURES=FOLDER
quality: build
	scripts/python -B -m doctest scripts/quality/colour.py
	scripts/python -B scripts/quality/main.py $(CCDCAM) $(or $(PICTURES),docs/images)

soak: build
	scripts/python tests/soak.py $(CCDCAM)

include bench/bench.mk gateware/gateware.mk hardware/hardware.mk kernel-glue/kernel-glue.mk packaging/packaging.mk tests/system/system.mk

waves deb-inputs relay compliance: | rust
