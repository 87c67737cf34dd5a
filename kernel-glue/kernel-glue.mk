DRIVER_BUILDS := driver-debian12 driver-debian13 driver-backports
LINUX := target/linux
CHECKPATCH := $(LINUX)/scripts/checkpatch.pl

.PHONY: compliance compliance-tool lint-kernel-glue $(DRIVER_BUILDS)

SPARSE := C=2 CF=-Wsparse-error
# Debian's headers for that kernel lack a script that sparse needs.
driver-backports: SPARSE :=

# Leaves the module in the guest's /out/driver. A warning from the compiler or from sparse fails it.
$(DRIVER_BUILDS): driver-%: image-%
	tests/system/guest $* --chroot sh -ec 'rm -rf /out/driver; cp -r kernel-glue/driver /out; \
		make -C /lib/modules/*/build M=/out/driver W=1 KCFLAGS=-Werror $(SPARSE) >/out/driver.log 2>&1 \
			|| { cat /out/driver.log; exit 1; }; \
		$(if $(SPARSE),grep -q CHECK /out/driver.log &&) ! grep -iE "warning:|error:" /out/driver.log'

# Debian 13's v4l2-compliance with its libraries, so that it runs in the older guest too.
compliance-tool: image-debian13
	tests/system/guest debian13 --chroot sh -ec 'mkdir -p /out/compliance; tool=/usr/bin/v4l2-compliance; \
		cp $$tool $$(ldd $$tool | grep -o "/[^ ]*") /out/compliance'

GUEST ?= debian13
compliance: driver-$(GUEST) compliance-tool
	cargo build --locked -p ccdcam
	tests/system/guest $(GUEST) env CCDCAM=target/debug/ccdcam pytest-3 -s tests/system/test_driver_compliance.py

# Debian ships checkpatch, and the sources of its device trees, only in the kernel's source.
$(CHECKPATCH):
	scripts/need linux-source perl xz-utils
	mkdir -p $(LINUX)
	tar -xf "$$(find /usr/src -maxdepth 1 -name 'linux-source-*.tar.*' | sort -V | tail -n 1)" -C $(LINUX) \
		--strip-components 1 --wildcards '*/arch/arm/boot/dts/*bcm2*' '*/include/dt-bindings' --no-wildcards-match-slash \
		'*/scripts/checkpatch.pl' '*/scripts/spelling.txt' '*/scripts/const_structs.checkpatch'

lint-kernel-glue: $(CHECKPATCH)
	$(CHECKPATCH) --no-tree --strict --terse --file kernel-glue/driver/*.[ch]
	scripts/need device-tree-compiler cpp
	kernel-glue/overlays/check $(LINUX)
