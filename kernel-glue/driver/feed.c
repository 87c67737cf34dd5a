// SPDX-License-Identifier: GPL-2.0-only
/*
 * A V4L2 camera whose pictures and policy come from the ccdcam daemon.
 *
 * This file is the daemon's side, /dev/ccdcam-feed. Cameras stay until the
 * module is unloaded, so an application keeps its stream through a restart of
 * the daemon.
 */

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/uaccess.h>

#include "ccdcam.h"

#define CCDCAM_MAX_CAMERAS 8

static struct miscdevice ccdcam_feed;

/* Guards the cameras and their feeders. One with a feeder is never replaced. */
static DEFINE_MUTEX(ccdcam_cameras_lock);
static struct ccdcam *ccdcam_cameras[CCDCAM_MAX_CAMERAS];

static struct ccdcam *ccdcam_fed_by_locked(struct file *file)
{
	unsigned int i;

	for (i = 0; i < CCDCAM_MAX_CAMERAS; i++)
		if (ccdcam_cameras[i] && ccdcam_cameras[i]->feeder == file)
			return ccdcam_cameras[i];
	return NULL;
}

static struct ccdcam *ccdcam_fed_by(struct file *file)
{
	struct ccdcam *cam;

	mutex_lock(&ccdcam_cameras_lock);
	cam = ccdcam_fed_by_locked(file);
	mutex_unlock(&ccdcam_cameras_lock);
	return cam;
}

/* The place of the camera with this name, or else a free one. */
static struct ccdcam **ccdcam_find_slot(const char *name)
{
	struct ccdcam **free_slot = NULL;
	unsigned int i;

	for (i = 0; i < CCDCAM_MAX_CAMERAS; i++) {
		if (!ccdcam_cameras[i])
			free_slot = &ccdcam_cameras[i];
		else if (!strcmp(ccdcam_cameras[i]->desc.name, name))
			return &ccdcam_cameras[i];
	}
	return free_slot;
}

static bool ccdcam_side_is_valid(u32 side)
{
	return side && side <= CCDCAM_MAX_SIDE && side % 2 == 0;
}

static bool ccdcam_description_is_valid(const struct ccdcam_description *desc)
{
	unsigned int i;

	if (!desc->name[0] || desc->name[CCDCAM_NAME_SIZE - 1] ||
	    !desc->size_count || desc->size_count > CCDCAM_MAX_SIZES ||
	    !desc->interval_count || desc->interval_count > CCDCAM_MAX_INTERVALS ||
	    desc->control_count > CCDCAM_MAX_CONTROLS)
		return false;

	for (i = 0; i < desc->size_count; i++)
		if (!ccdcam_side_is_valid(desc->sizes[i].width) ||
		    !ccdcam_side_is_valid(desc->sizes[i].height))
			return false;
	for (i = 0; i < desc->interval_count; i++)
		if (!desc->intervals[i].numerator ||
		    !desc->intervals[i].denominator)
			return false;
	for (i = 0; i < CCDCAM_MAX_PATTERNS; i++)
		if (desc->patterns[i][CCDCAM_NAME_SIZE - 1])
			return false;
	return true;
}

static bool ccdcam_has_controls_of(const struct ccdcam *cam,
				   const struct ccdcam_description *desc)
{
	const struct ccdcam_description *own = &cam->desc;

	return own->control_count == desc->control_count &&
	       !memcmp(own->controls, desc->controls, sizeof(own->controls)) &&
	       !memcmp(own->patterns, desc->patterns, sizeof(own->patterns)) &&
	       !memcmp(own->biases, desc->biases, sizeof(own->biases));
}

static int ccdcam_attach_locked(struct file *file,
				const struct ccdcam_description *desc)
{
	struct ccdcam **slot = ccdcam_find_slot(desc->name);
	struct ccdcam *cam;

	if (!slot)
		return -ENOSPC;
	cam = *slot;
	if (ccdcam_fed_by_locked(file) || (cam && cam->feeder))
		return -EBUSY;

	if (!cam || !ccdcam_has_controls_of(cam, desc)) {
		/* The old camera goes only once its successor is sound. */
		cam = ccdcam_create(ccdcam_feed.this_device, desc);
		if (IS_ERR(cam))
			return PTR_ERR(cam);
		if (*slot)
			ccdcam_destroy(*slot);
		*slot = cam;
	} else if (memcmp(&cam->desc, desc, sizeof(*desc))) {
		ccdcam_change_offer(cam, desc);
	}

	cam->feeder = file;
	ccdcam_wake_feeder(cam);
	return cam->vdev.num;
}

static int ccdcam_attach(struct file *file, void __user *arg)
{
	struct ccdcam_description *desc;
	int ret = -EINVAL;

	desc = memdup_user(arg, sizeof(*desc));
	if (IS_ERR(desc))
		return PTR_ERR(desc);

	if (ccdcam_description_is_valid(desc)) {
		mutex_lock(&ccdcam_cameras_lock);
		ret = ccdcam_attach_locked(file, desc);
		mutex_unlock(&ccdcam_cameras_lock);
	}
	kfree(desc);
	return ret;
}

static int ccdcam_get_demand(struct ccdcam *cam, void __user *arg)
{
	struct ccdcam_demand demand = {};

	/* Cleared first, so that a change made meanwhile is announced again. */
	atomic_xchg(&cam->demand_is_new, 0);
	ccdcam_get_stream(cam, &demand);
	ccdcam_take_changes(cam, &demand);
	return copy_to_user(arg, &demand, sizeof(demand)) ? -EFAULT : 0;
}

static long ccdcam_feed_ioctl(struct file *file, unsigned int cmd,
			      unsigned long address)
{
	void __user *arg = (void __user *)address;
	struct ccdcam *cam = ccdcam_fed_by(file);
	struct ccdcam_picture picture;
	struct v4l2_control control;

	switch (cmd) {
	case CCDCAM_IOC_ATTACH:
		return ccdcam_attach(file, arg);
	case CCDCAM_IOC_GET_DEMAND:
		return cam ? ccdcam_get_demand(cam, arg) : -ENODEV;
	case CCDCAM_IOC_SET_CONTROL:
		if (copy_from_user(&control, arg, sizeof(control)))
			return -EFAULT;
		return cam ? ccdcam_set_control(cam, &control) : -ENODEV;
	case CCDCAM_IOC_PUT_PICTURE:
		if (copy_from_user(&picture, arg, sizeof(picture)))
			return -EFAULT;
		return cam ? ccdcam_put_picture(cam, &picture) : -ENODEV;
	default:
		return -ENOTTY;
	}
}

static __poll_t ccdcam_feed_poll(struct file *file, poll_table *wait)
{
	struct ccdcam *cam = ccdcam_fed_by(file);

	if (!cam)
		return EPOLLERR;

	poll_wait(file, &cam->feeder_wait, wait);
	return atomic_read(&cam->demand_is_new) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int ccdcam_feed_release(struct inode *inode, struct file *file)
{
	struct ccdcam *cam;

	mutex_lock(&ccdcam_cameras_lock);
	cam = ccdcam_fed_by_locked(file);
	if (cam)
		cam->feeder = NULL;
	mutex_unlock(&ccdcam_cameras_lock);
	return 0;
}

static const struct file_operations ccdcam_feed_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.release = ccdcam_feed_release,
	.poll = ccdcam_feed_poll,
	.unlocked_ioctl = ccdcam_feed_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice ccdcam_feed = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "ccdcam-feed",
	.fops = &ccdcam_feed_fops,
	.mode = 0600,
};

static int __init ccdcam_init(void)
{
	return misc_register(&ccdcam_feed);
}

/* Every open file pins the module, so there is none left here. */
static void __exit ccdcam_exit(void)
{
	unsigned int i;

	for (i = 0; i < CCDCAM_MAX_CAMERAS; i++)
		if (ccdcam_cameras[i])
			ccdcam_destroy(ccdcam_cameras[i]);
	misc_deregister(&ccdcam_feed);
}

module_init(ccdcam_init);
module_exit(ccdcam_exit);

MODULE_DESCRIPTION("V4L2 capture node for the ccdcam daemon");
/* That of ccdcam-feed.h. It also gives the module a srcversion to compare. */
MODULE_VERSION("2");
MODULE_LICENSE("GPL");
