# `make deb` leaves the packages in target/deb. A PC builds for the Pi as well as for itself.
NATIVE := $(shell dpkg --print-architecture 2>/dev/null)
ARCHITECTURES ?= $(sort $(NATIVE) arm64)
# PROFILE=dev builds sooner, for testing the packages.
PROFILE ?= release
export PROFILE_FOLDER := $(PROFILE:dev=debug)
# With the features that the tests enable, so that Cargo reuses their build.
AS_TESTED := $(if $(filter dev,$(PROFILE)),--test cli)
AS_TESTED_ON_ARM64 := $(if $(AS_TESTED),-p ccdcam-isp -p ccdcam-link --test isp --test link)
DEBS := $(addprefix deb-,$(ARCHITECTURES))

.PHONY: deb $(DEBS) deb-dkms deb-inputs build-arm64

deb: $(DEBS) deb-dkms

deb-inputs: bitstream
	scripts/need libclang-dev binutils device-tree-compiler
	cargo build --locked --profile $(PROFILE) --workspace --bin ccdcam $(AS_TESTED)

deb-$(NATIVE): deb-inputs
	packaging/build-deb ccdcam $(NATIVE) target/$(PROFILE_FOLDER)/ccdcam

ifneq ($(NATIVE),arm64)
build-arm64: rust
	nice packaging/cargo-arm64 build --locked --profile $(PROFILE) -p ccdcam --bin ccdcam $(AS_TESTED_ON_ARM64)

deb-arm64: deb-inputs build-arm64
	packaging/build-deb ccdcam arm64 target/arm64/aarch64-unknown-linux-gnu/$(PROFILE_FOLDER)/ccdcam
endif

deb-dkms:
	packaging/build-deb ccdcam-dkms
