// SPDX-License-Identifier: GPL-2.0-only
/*
 * The capture node: applications choose a format and queue buffers, and the
 * feeder's pictures are copied into them.
 */

#include <linux/math64.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>
#include <linux/uaccess.h>
#include <media/v4l2-common.h>
#include <media/v4l2-event.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-vmalloc.h>

#include "ccdcam.h"

/* One being read, one being filled, and one for a reader that is late. */
#define CCDCAM_MIN_BUFFERS 3U

struct ccdcam_buffer {
	struct vb2_v4l2_buffer vb;
	struct list_head list;
};

static const u32 ccdcam_pixelformats[] = {
	V4L2_PIX_FMT_YUYV,
	V4L2_PIX_FMT_NV12,
	V4L2_PIX_FMT_YUV420,
	V4L2_PIX_FMT_GREY,
};

static bool ccdcam_has_pixelformat(u32 pixelformat)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ccdcam_pixelformats); i++)
		if (ccdcam_pixelformats[i] == pixelformat)
			return true;
	return false;
}

/* Turns a request into the nearest format that the camera has. */
static void ccdcam_fit_format(struct ccdcam *cam, struct v4l2_pix_format *pix)
{
	const struct v4l2_frmsize_discrete *size;
	u32 pixelformat = pix->pixelformat;

	if (!ccdcam_has_pixelformat(pixelformat))
		pixelformat = ccdcam_pixelformats[0];
	size = v4l2_find_nearest_size(cam->desc.sizes, cam->desc.size_count,
				      width, height, pix->width, pix->height);

	*pix = (struct v4l2_pix_format) {
		.field = V4L2_FIELD_NONE,
		.colorspace = V4L2_COLORSPACE_SRGB,
		.xfer_func = V4L2_XFER_FUNC_SRGB,
		.ycbcr_enc = V4L2_YCBCR_ENC_601,
		.quantization = pixelformat == V4L2_PIX_FMT_GREY ?
				V4L2_QUANTIZATION_FULL_RANGE :
				V4L2_QUANTIZATION_LIM_RANGE,
	};
	v4l2_fill_pixfmt(pix, pixelformat, size->width, size->height);
}

static s64 ccdcam_interval_us(struct v4l2_fract interval)
{
	return div_u64(mul_u32_u32(interval.numerator, USEC_PER_SEC),
		       interval.denominator);
}

/*
 * Browsers understand only a list of intervals, but any between its ends is
 * granted. One within 0.2 % of a listed one means that one, as 1/30 means
 * 1001/30000.
 */
static struct v4l2_fract ccdcam_fit_interval(struct ccdcam *cam,
					     struct v4l2_fract wanted)
{
	struct v4l2_fract nearest = cam->desc.intervals[0];
	bool has_shorter = false, has_longer = false;
	s64 us, least_error = S64_MAX;
	unsigned int i;

	if (!wanted.numerator || !wanted.denominator)
		return nearest;

	us = ccdcam_interval_us(wanted);
	for (i = 0; i < cam->desc.interval_count; i++) {
		s64 error = ccdcam_interval_us(cam->desc.intervals[i]) - us;

		has_shorter |= error < 0;
		has_longer |= error > 0;
		if (abs(error) < least_error) {
			least_error = abs(error);
			nearest = cam->desc.intervals[i];
		}
	}
	if (has_shorter && has_longer && least_error * 500 > us)
		return wanted;
	return nearest;
}

/* An application that has buffers keeps its format until it has gone. */
static void ccdcam_take_new_defaults(struct ccdcam *cam)
{
	if (!cam->has_new_defaults || vb2_is_busy(&cam->queue))
		return;

	cam->has_new_defaults = false;
	cam->interval = cam->desc.intervals[0];
	cam->format.width = cam->desc.sizes[0].width;
	cam->format.height = cam->desc.sizes[0].height;
	ccdcam_fit_format(cam, &cam->format);
}

/* @desc differs from the camera's own in no more than sizes and intervals. */
void ccdcam_change_offer(struct ccdcam *cam,
			 const struct ccdcam_description *desc)
{
	mutex_lock(&cam->lock);
	cam->desc.size_count = desc->size_count;
	cam->desc.interval_count = desc->interval_count;
	memcpy(cam->desc.sizes, desc->sizes, sizeof(desc->sizes));
	memcpy(cam->desc.intervals, desc->intervals, sizeof(desc->intervals));
	cam->has_new_defaults = true;
	ccdcam_take_new_defaults(cam);
	mutex_unlock(&cam->lock);
}

static int ccdcam_queue_setup(struct vb2_queue *queue, unsigned int *buffers,
			      unsigned int *planes, unsigned int sizes[],
			      struct device *alloc_devs[])
{
	struct ccdcam *cam = vb2_get_drv_priv(queue);

	if (*planes)
		return sizes[0] < cam->format.sizeimage ? -EINVAL : 0;

	*buffers = max(*buffers, CCDCAM_MIN_BUFFERS);
	*planes = 1;
	sizes[0] = cam->format.sizeimage;
	return 0;
}

static int ccdcam_buf_prepare(struct vb2_buffer *vb)
{
	struct ccdcam *cam = vb2_get_drv_priv(vb->vb2_queue);

	if (vb2_plane_size(vb, 0) < cam->format.sizeimage)
		return -EINVAL;

	vb2_set_plane_payload(vb, 0, cam->format.sizeimage);
	return 0;
}

static void ccdcam_buf_queue(struct vb2_buffer *vb)
{
	struct ccdcam_buffer *buf = container_of(vb, struct ccdcam_buffer,
						 vb.vb2_buf);
	struct ccdcam *cam = vb2_get_drv_priv(vb->vb2_queue);

	mutex_lock(&cam->stream_lock);
	list_add_tail(&buf->list, &cam->buffers);
	mutex_unlock(&cam->stream_lock);
}

/* Succeeds without a feeder too: the daemon may just be restarting. */
static int ccdcam_start_streaming(struct vb2_queue *queue, unsigned int count)
{
	struct ccdcam *cam = vb2_get_drv_priv(queue);

	mutex_lock(&cam->stream_lock);
	cam->streaming = true;
	cam->sequence = 0;
	mutex_unlock(&cam->stream_lock);
	ccdcam_wake_feeder(cam);
	return 0;
}

static void ccdcam_stop_streaming(struct vb2_queue *queue)
{
	struct ccdcam *cam = vb2_get_drv_priv(queue);
	struct ccdcam_buffer *buf, *next;

	mutex_lock(&cam->stream_lock);
	cam->streaming = false;
	list_for_each_entry_safe(buf, next, &cam->buffers, list) {
		list_del(&buf->list);
		vb2_buffer_done(&buf->vb.vb2_buf, VB2_BUF_STATE_ERROR);
	}
	mutex_unlock(&cam->stream_lock);
	ccdcam_wake_feeder(cam);
}

static const struct vb2_ops ccdcam_vb2_ops = {
	.queue_setup = ccdcam_queue_setup,
	.buf_prepare = ccdcam_buf_prepare,
	.buf_queue = ccdcam_buf_queue,
	.start_streaming = ccdcam_start_streaming,
	.stop_streaming = ccdcam_stop_streaming,
#ifndef NO_WAIT_OPS
	.wait_prepare = vb2_ops_wait_prepare,
	.wait_finish = vb2_ops_wait_finish,
#endif
};

void ccdcam_get_stream(struct ccdcam *cam, struct ccdcam_demand *demand)
{
	mutex_lock(&cam->stream_lock);
	if (cam->streaming) {
		demand->format.pixelformat = cam->format.pixelformat;
		demand->format.width = cam->format.width;
		demand->format.height = cam->format.height;
		demand->interval = cam->interval;
	}
	mutex_unlock(&cam->stream_lock);
}

static int ccdcam_fill_buffer(struct ccdcam *cam,
			      const struct ccdcam_picture *pic)
{
	struct ccdcam_buffer *buf;

	if (!cam->streaming ||
	    pic->format.pixelformat != cam->format.pixelformat ||
	    pic->format.width != cam->format.width ||
	    pic->format.height != cam->format.height)
		return -ESTALE;
	if (pic->size != cam->format.sizeimage)
		return -EINVAL;

	buf = list_first_entry_or_null(&cam->buffers, struct ccdcam_buffer, list);
	if (buf && copy_from_user(vb2_plane_vaddr(&buf->vb.vb2_buf, 0),
				  u64_to_user_ptr(pic->data), pic->size))
		return -EFAULT;

	/* What was lost before a stream's first picture is no loss to it. */
	if (cam->sequence)
		cam->sequence += pic->dropped;
	if (buf) {
		list_del(&buf->list);
		buf->vb.field = V4L2_FIELD_NONE;
		buf->vb.sequence = cam->sequence;
		buf->vb.vb2_buf.timestamp = pic->timestamp_ns;
		vb2_buffer_done(&buf->vb.vb2_buf, VB2_BUF_STATE_DONE);
	}
	cam->sequence++;
	return 0;
}

/* A reader with no buffer queued loses the picture, and sees a gap. */
int ccdcam_put_picture(struct ccdcam *cam, const struct ccdcam_picture *pic)
{
	int ret;

	if (pic->reserved)
		return -EINVAL;
	if (pic->timestamp_ns > ktime_get_ns())
		return -ERANGE;

	mutex_lock(&cam->stream_lock);
	ret = ccdcam_fill_buffer(cam, pic);
	mutex_unlock(&cam->stream_lock);
	return ret;
}

static int ccdcam_querycap(struct file *file, void *fh,
			   struct v4l2_capability *cap)
{
	struct ccdcam *cam = video_drvdata(file);

	strscpy(cap->driver, KBUILD_MODNAME, sizeof(cap->driver));
	strscpy(cap->card, cam->desc.name, sizeof(cap->card));
	snprintf(cap->bus_info, sizeof(cap->bus_info), "platform:%.22s",
		 cam->desc.name);
	return 0;
}

static int ccdcam_enum_input(struct file *file, void *fh,
			     struct v4l2_input *input)
{
	if (input->index)
		return -EINVAL;

	input->type = V4L2_INPUT_TYPE_CAMERA;
	strscpy(input->name, "CCD", sizeof(input->name));
	return 0;
}

static int ccdcam_g_input(struct file *file, void *fh, unsigned int *index)
{
	*index = 0;
	return 0;
}

static int ccdcam_s_input(struct file *file, void *fh, unsigned int index)
{
	return index ? -EINVAL : 0;
}

static int ccdcam_enum_fmt(struct file *file, void *fh, struct v4l2_fmtdesc *f)
{
	if (f->index >= ARRAY_SIZE(ccdcam_pixelformats))
		return -EINVAL;

	f->pixelformat = ccdcam_pixelformats[f->index];
	return 0;
}

static int ccdcam_g_fmt(struct file *file, void *fh, struct v4l2_format *f)
{
	struct ccdcam *cam = video_drvdata(file);

	f->fmt.pix = cam->format;
	return 0;
}

static int ccdcam_try_fmt(struct file *file, void *fh, struct v4l2_format *f)
{
	ccdcam_fit_format(video_drvdata(file), &f->fmt.pix);
	return 0;
}

static int ccdcam_s_fmt(struct file *file, void *fh, struct v4l2_format *f)
{
	struct ccdcam *cam = video_drvdata(file);

	if (vb2_is_busy(&cam->queue))
		return -EBUSY;

	ccdcam_fit_format(cam, &f->fmt.pix);
	cam->format = f->fmt.pix;
	cam->has_new_defaults = false;
	return 0;
}

static int ccdcam_enum_framesizes(struct file *file, void *fh,
				  struct v4l2_frmsizeenum *f)
{
	struct ccdcam *cam = video_drvdata(file);

	if (f->index >= cam->desc.size_count ||
	    !ccdcam_has_pixelformat(f->pixel_format))
		return -EINVAL;

	f->type = V4L2_FRMSIZE_TYPE_DISCRETE;
	f->discrete = cam->desc.sizes[f->index];
	return 0;
}

static int ccdcam_enum_frameintervals(struct file *file, void *fh,
				      struct v4l2_frmivalenum *f)
{
	struct ccdcam *cam = video_drvdata(file);
	struct v4l2_pix_format pix = { .width = f->width, .height = f->height };

	ccdcam_fit_format(cam, &pix);
	if (f->index >= cam->desc.interval_count ||
	    !ccdcam_has_pixelformat(f->pixel_format) ||
	    f->width != pix.width || f->height != pix.height)
		return -EINVAL;

	f->type = V4L2_FRMIVAL_TYPE_DISCRETE;
	f->discrete = cam->desc.intervals[f->index];
	return 0;
}

static int ccdcam_g_parm(struct file *file, void *fh, struct v4l2_streamparm *p)
{
	struct ccdcam *cam = video_drvdata(file);

	if (p->type != V4L2_BUF_TYPE_VIDEO_CAPTURE)
		return -EINVAL;

	p->parm.capture = (struct v4l2_captureparm) {
		.capability = V4L2_CAP_TIMEPERFRAME,
		.timeperframe = cam->interval,
		.readbuffers = CCDCAM_MIN_BUFFERS,
	};
	return 0;
}

static int ccdcam_s_parm(struct file *file, void *fh, struct v4l2_streamparm *p)
{
	struct ccdcam *cam = video_drvdata(file);

	if (p->type != V4L2_BUF_TYPE_VIDEO_CAPTURE)
		return -EINVAL;
	if (vb2_is_streaming(&cam->queue))
		return -EBUSY;

	cam->interval = ccdcam_fit_interval(cam, p->parm.capture.timeperframe);
	return ccdcam_g_parm(file, fh, p);
}

static const struct v4l2_ioctl_ops ccdcam_ioctl_ops = {
	.vidioc_querycap = ccdcam_querycap,
	.vidioc_enum_input = ccdcam_enum_input,
	.vidioc_g_input = ccdcam_g_input,
	.vidioc_s_input = ccdcam_s_input,
	.vidioc_enum_fmt_vid_cap = ccdcam_enum_fmt,
	.vidioc_g_fmt_vid_cap = ccdcam_g_fmt,
	.vidioc_try_fmt_vid_cap = ccdcam_try_fmt,
	.vidioc_s_fmt_vid_cap = ccdcam_s_fmt,
	.vidioc_enum_framesizes = ccdcam_enum_framesizes,
	.vidioc_enum_frameintervals = ccdcam_enum_frameintervals,
	.vidioc_g_parm = ccdcam_g_parm,
	.vidioc_s_parm = ccdcam_s_parm,
	.vidioc_reqbufs = vb2_ioctl_reqbufs,
	.vidioc_create_bufs = vb2_ioctl_create_bufs,
	.vidioc_prepare_buf = vb2_ioctl_prepare_buf,
	.vidioc_querybuf = vb2_ioctl_querybuf,
	.vidioc_qbuf = vb2_ioctl_qbuf,
	.vidioc_dqbuf = vb2_ioctl_dqbuf,
	.vidioc_expbuf = vb2_ioctl_expbuf,
	.vidioc_streamon = vb2_ioctl_streamon,
	.vidioc_streamoff = vb2_ioctl_streamoff,
	.vidioc_log_status = v4l2_ctrl_log_status,
	.vidioc_subscribe_event = v4l2_ctrl_subscribe_event,
	.vidioc_unsubscribe_event = v4l2_event_unsubscribe,
};

static int ccdcam_open(struct file *file)
{
	struct ccdcam *cam = video_drvdata(file);

	if (mutex_lock_interruptible(&cam->lock))
		return -ERESTARTSYS;
	ccdcam_take_new_defaults(cam);
	mutex_unlock(&cam->lock);
	return v4l2_fh_open(file);
}

static const struct v4l2_file_operations ccdcam_fops = {
	.owner = THIS_MODULE,
	.open = ccdcam_open,
	.release = vb2_fop_release,
	.read = vb2_fop_read,
	.poll = vb2_fop_poll,
	.mmap = vb2_fop_mmap,
	.unlocked_ioctl = video_ioctl2,
};

/* Runs once the node is gone and its last file is closed. */
static void ccdcam_release(struct v4l2_device *v4l2_dev)
{
	struct ccdcam *cam = container_of(v4l2_dev, struct ccdcam, v4l2_dev);

	v4l2_ctrl_handler_free(&cam->handler);
	v4l2_device_unregister(v4l2_dev);
	kfree(cam);
}

static int ccdcam_register_node(struct ccdcam *cam)
{
	struct video_device *vdev = &cam->vdev;
	struct vb2_queue *queue = &cam->queue;
	int ret;

	queue->type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
	queue->io_modes = VB2_MMAP | VB2_READ;
	queue->ops = &ccdcam_vb2_ops;
	queue->mem_ops = &vb2_vmalloc_memops;
	queue->buf_struct_size = sizeof(struct ccdcam_buffer);
	queue->timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC |
				 V4L2_BUF_FLAG_TSTAMP_SRC_SOE;
	queue->lock = &cam->lock;
	queue->drv_priv = cam;
	ret = vb2_queue_init(queue);
	if (ret)
		return ret;

	strscpy(vdev->name, cam->desc.name, sizeof(vdev->name));
	vdev->v4l2_dev = &cam->v4l2_dev;
	vdev->ctrl_handler = &cam->handler;
	vdev->fops = &ccdcam_fops;
	vdev->ioctl_ops = &ccdcam_ioctl_ops;
	vdev->release = video_device_release_empty;
	vdev->device_caps = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING |
			    V4L2_CAP_READWRITE;
	vdev->queue = queue;
	vdev->lock = &cam->lock;
	video_set_drvdata(vdev, cam);
	return video_register_device(vdev, VFL_TYPE_VIDEO, -1);
}

struct ccdcam *ccdcam_create(struct device *parent,
			     const struct ccdcam_description *desc)
{
	struct ccdcam *cam;
	int ret;

	cam = kzalloc(sizeof(*cam), GFP_KERNEL);
	if (!cam)
		return ERR_PTR(-ENOMEM);

	cam->desc = *desc;
	mutex_init(&cam->lock);
	mutex_init(&cam->stream_lock);
	INIT_LIST_HEAD(&cam->buffers);
	init_waitqueue_head(&cam->feeder_wait);
	cam->has_new_defaults = true;
	ccdcam_take_new_defaults(cam);

	strscpy(cam->v4l2_dev.name, desc->name, sizeof(cam->v4l2_dev.name));
	cam->v4l2_dev.release = ccdcam_release;
	ret = v4l2_device_register(parent, &cam->v4l2_dev);
	if (ret) {
		kfree(cam);
		return ERR_PTR(ret);
	}

	ret = ccdcam_init_controls(cam);
	if (!ret)
		ret = ccdcam_register_node(cam);
	if (ret) {
		v4l2_device_put(&cam->v4l2_dev);
		return ERR_PTR(ret);
	}
	return cam;
}

/* Applications that still have the node open get ENODEV. */
void ccdcam_destroy(struct ccdcam *cam)
{
	vb2_video_unregister_device(&cam->vdev);
	v4l2_device_put(&cam->v4l2_dev);
}
