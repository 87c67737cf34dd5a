GUESTS := debian12 debian13
GUEST_IMAGES := $(addprefix image-,$(GUESTS) backports)
GUEST_TESTS := $(addprefix test-,$(GUESTS))

.PHONY: test-system guest-tools relay test-arm64 test-backports $(GUEST_IMAGES) $(GUEST_TESTS)

# The guests start once the amd64 package exists, and the arm64 work takes the time that they leave.
# The test profile is optimised where it matters, and `make test` has built most of it already.
test-system:
	$(MAKE) --jobs --output-sync PROFILE=dev $(GUEST_TESTS) test-arm64

guest-tools:
	scripts/need qemu-system-x86 mmdebstrap debian-archive-keyring e2fsprogs

$(GUEST_IMAGES): image-%: guest-tools
	tests/system/guest $*

relay:
	cargo build --locked --workspace --bin ccdcam-relay

$(GUEST_TESTS): test-%: image-% driver-% compliance-tool relay deb-amd64 deb-dkms
	tests/system/run $*

# A kernel too new for the distribution's v4l2loopback, as Raspberry Pi OS has. It changes from week to
# week, so this is not part of test-system.
test-backports: driver-backports compliance-tool deb-amd64 deb-dkms
	tests/system/guest backports pytest-3 $(patsubst %,tests/system/test_%.py,setup_without_loopback driver driver_feed driver_compliance)

ARM64_TEST := nice packaging/cargo-arm64 test --locked -p ccdcam -p ccdcam-isp -p ccdcam-link

test-arm64: deb-arm64
	scripts/need ffmpeg
	tests/system/check-arm64-package "$$(ls -t target/deb/ccdcam_*_arm64.deb | head -n 1)"
	$(ARM64_TEST) --lib --test isp
	$(ARM64_TEST) --test link decoder::
