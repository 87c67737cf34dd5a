/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef CCDCAM_H
#define CCDCAM_H

#include <linux/list.h>
#include <linux/mutex.h>
#include <linux/wait.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-dev.h>
#include <media/v4l2-device.h>
#include <media/videobuf2-v4l2.h>

#include "ccdcam-feed.h"

struct ccdcam {
	struct ccdcam_description desc;
	struct v4l2_device v4l2_dev;
	struct video_device vdev;

	/*
	 * Serialises applications, and guards the four members below and the
	 * sizes and intervals of @desc.
	 */
	struct mutex lock;
	struct vb2_queue queue;
	/* Constant while streaming, which is when the feeder reads them. */
	struct v4l2_pix_format format;
	struct v4l2_fract interval;
	bool has_new_defaults;

	/*
	 * Guards the three members below. Once attached, the feeder takes this
	 * and never @lock, so no application can hold it up.
	 */
	struct mutex stream_lock;
	struct list_head buffers;
	bool streaming;
	u32 sequence;

	/* The handler's own lock guards @changed and @feeder_is_setting. */
	struct v4l2_ctrl_handler handler;
	struct v4l2_ctrl *controls[CCDCAM_MAX_CONTROLS];
	const char *pattern_menu[CCDCAM_MAX_PATTERNS + 1];
	s64 bias_menu[CCDCAM_MAX_BIASES];
	u32 changed;
	bool feeder_is_setting;

	struct file *feeder;
	wait_queue_head_t feeder_wait;
	atomic_t demand_is_new;
};

static inline void ccdcam_wake_feeder(struct ccdcam *cam)
{
	atomic_set(&cam->demand_is_new, 1);
	wake_up_interruptible(&cam->feeder_wait);
}

/* capture.c */
struct ccdcam *ccdcam_create(struct device *parent,
			     const struct ccdcam_description *desc);
void ccdcam_destroy(struct ccdcam *cam);
void ccdcam_change_offer(struct ccdcam *cam,
			 const struct ccdcam_description *desc);
void ccdcam_get_stream(struct ccdcam *cam, struct ccdcam_demand *demand);
int ccdcam_put_picture(struct ccdcam *cam, const struct ccdcam_picture *pic);

/* controls.c */
int ccdcam_init_controls(struct ccdcam *cam);
void ccdcam_take_changes(struct ccdcam *cam, struct ccdcam_demand *demand);
int ccdcam_set_control(struct ccdcam *cam, const struct v4l2_control *control);

#endif
