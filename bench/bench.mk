# Speed, which no test asserts. docs/performance.md explains the figures.

ARM64_CCDCAM := target/arm64/aarch64-unknown-linux-gnu/release/ccdcam

.PHONY: bench bench-crates bench-opencv bench-arm64

# One after the other, as they would disturb each other's times.
bench:
	$(MAKE) -j1 bench-crates bench-opencv bench-arm64

bench-crates: rust
	scripts/need ffmpeg libaec-dev libcfitsio-dev
	cargo bench --locked -p ccdcam-link -p ccdcam-isp -p ccdcam-simulator --bench '*'

bench-opencv: build
	scripts/python bench/opencv_race.py $(CCDCAM) $(if $(SCENE),--scene '$(SCENE)')

bench-arm64: rust
	CARGO_PROFILE_RELEASE_STRIP=false packaging/cargo-arm64 build --locked --release -p ccdcam
	scripts/python bench/arm64_cost.py $(ARM64_CCDCAM) $(if $(SCENE),--scene '$(SCENE)')
