/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * /dev/ccdcam-feed: how the daemon describes a camera, learns what
 * applications want of it, and hands over its pictures.
 *
 * Each ioctl number holds its structure's size, so a daemon that was built for
 * another layout gets ENOTTY.
 */
#ifndef CCDCAM_FEED_H
#define CCDCAM_FEED_H

#include <linux/ioctl.h>
#include <linux/types.h>
#include <linux/videodev2.h>

#define CCDCAM_NAME_SIZE	32
#define CCDCAM_MAX_SIZES	16
#define CCDCAM_MAX_INTERVALS	16
#define CCDCAM_MAX_CONTROLS	32
#define CCDCAM_MAX_PATTERNS	8
#define CCDCAM_MAX_BIASES	32
#define CCDCAM_MAX_SIDE		4096

/*
 * A standard integer, boolean or menu control, or V4L2_CID_AUTO_EXPOSURE_BIAS.
 * Its step is 1. @flags is zero or V4L2_CTRL_FLAG_EXECUTE_ON_WRITE.
 */
struct ccdcam_control {
	__u32 id;
	__s32 minimum;
	__s32 maximum;
	__s32 default_value;
	__u32 menu_skip_mask;
	__u32 flags;
};

/*
 * The first size and the first interval are the defaults. Sides are even.
 * Applications may also choose any interval between those listed. Names end in
 * a zero. @patterns is the menu of V4L2_CID_TEST_PATTERN, and @biases that of
 * V4L2_CID_AUTO_EXPOSURE_BIAS, in thousandths of a stop.
 */
struct ccdcam_description {
	char name[CCDCAM_NAME_SIZE];
	__u32 size_count;
	__u32 interval_count;
	__u32 control_count;
	struct v4l2_frmsize_discrete sizes[CCDCAM_MAX_SIZES];
	struct v4l2_fract intervals[CCDCAM_MAX_INTERVALS];
	struct ccdcam_control controls[CCDCAM_MAX_CONTROLS];
	char patterns[CCDCAM_MAX_PATTERNS][CCDCAM_NAME_SIZE];
	__s32 biases[CCDCAM_MAX_BIASES];
};

struct ccdcam_format {
	__u32 pixelformat;
	__u32 width;
	__u32 height;
};

/*
 * @format and @interval are zero while nobody streams. Bit n of @changed says
 * that an application has set control n since the last call, to @values[n].
 */
struct ccdcam_demand {
	struct ccdcam_format format;
	struct v4l2_fract interval;
	__u32 changed;
	__s32 values[CCDCAM_MAX_CONTROLS];
};

/*
 * @timestamp_ns is the start of the exposure on CLOCK_MONOTONIC. @dropped
 * counts the pictures that the daemon has lost since the one before.
 */
struct ccdcam_picture {
	__aligned_u64 data;
	__aligned_u64 timestamp_ns;
	struct ccdcam_format format;
	__u32 size;
	__u32 dropped;
	__u32 reserved;
};

#define CCDCAM_IOC_MAGIC 0xcd

/*
 * Makes this file the feeder of the camera of that name, and returns the N of
 * its /dev/videoN. The node outlives the file, and is kept for the next feeder
 * if the controls are the same. EBUSY: the name or the file is taken.
 */
#define CCDCAM_IOC_ATTACH	_IOW(CCDCAM_IOC_MAGIC, 0, struct ccdcam_description)

/* poll() gives POLLIN when the answer has changed. */
#define CCDCAM_IOC_GET_DEMAND	_IOR(CCDCAM_IOC_MAGIC, 1, struct ccdcam_demand)

/* Shows a value to applications, unless one of theirs is still to be fetched. */
#define CCDCAM_IOC_SET_CONTROL	_IOW(CCDCAM_IOC_MAGIC, 2, struct v4l2_control)

/* ESTALE: nobody streams in this format any more. */
#define CCDCAM_IOC_PUT_PICTURE	_IOW(CCDCAM_IOC_MAGIC, 3, struct ccdcam_picture)

#endif
