// SPDX-License-Identifier: GPL-2.0-only
/*
 * The controls that the daemon described. The driver gives them no meaning: it
 * stores their values and tells each side what the other has changed.
 */

#include <linux/bits.h>

#include "ccdcam.h"

static int ccdcam_s_ctrl(struct v4l2_ctrl *ctrl)
{
	struct ccdcam *cam = container_of(ctrl->handler, struct ccdcam, handler);
	unsigned int i;

	if (cam->feeder_is_setting)
		return 0;

	for (i = 0; i < cam->desc.control_count; i++)
		if (cam->controls[i] == ctrl)
			cam->changed |= BIT(i);
	ccdcam_wake_feeder(cam);
	return 0;
}

static const struct v4l2_ctrl_ops ccdcam_ctrl_ops = {
	.s_ctrl = ccdcam_s_ctrl,
};

static int ccdcam_menu_length(const char * const *menu)
{
	int length = 0;

	while (menu && menu[length])
		length++;
	return length;
}

/* The framework would read past the end of the menu. */
static bool ccdcam_fits_menu(const struct v4l2_ctrl_config *cfg, int length)
{
	return cfg->min >= 0 && cfg->def >= 0 &&
	       max(cfg->max, cfg->def) < length;
}

static int ccdcam_add_control(struct ccdcam *cam, unsigned int index)
{
	const struct ccdcam_control *control = &cam->desc.controls[index];
	struct v4l2_ctrl_config cfg = {
		.ops = &ccdcam_ctrl_ops,
		.id = control->id,
		.min = control->minimum,
		.max = control->maximum,
		.def = control->default_value,
	};

	v4l2_ctrl_fill(cfg.id, &cfg.name, &cfg.type, &cfg.min, &cfg.max,
		       &cfg.step, &cfg.def, &cfg.flags);
	if (!cfg.name || v4l2_ctrl_find(&cam->handler, cfg.id) ||
	    control->flags & ~V4L2_CTRL_FLAG_EXECUTE_ON_WRITE)
		return -EINVAL;
	cfg.flags |= control->flags;

	switch (cfg.type) {
	case V4L2_CTRL_TYPE_BOOLEAN:
	case V4L2_CTRL_TYPE_INTEGER:
		cfg.step = 1;
		break;
	case V4L2_CTRL_TYPE_MENU:
		cfg.menu_skip_mask = control->menu_skip_mask;
		if (cfg.id == V4L2_CID_TEST_PATTERN)
			cfg.qmenu = cam->pattern_menu;
		else
			cfg.qmenu = v4l2_ctrl_get_menu(cfg.id);
		if (!ccdcam_fits_menu(&cfg, ccdcam_menu_length(cfg.qmenu)))
			return -ERANGE;
		break;
	case V4L2_CTRL_TYPE_INTEGER_MENU:
		if (cfg.id != V4L2_CID_AUTO_EXPOSURE_BIAS)
			return -EINVAL;
		cfg.qmenu_int = cam->bias_menu;
		if (!ccdcam_fits_menu(&cfg, CCDCAM_MAX_BIASES))
			return -ERANGE;
		break;
	default:
		return -EINVAL;
	}

	cam->controls[index] = v4l2_ctrl_new_custom(&cam->handler, &cfg, NULL);
	return cam->handler.error;
}

/* The caller frees the handler, also after a failure. */
int ccdcam_init_controls(struct ccdcam *cam)
{
	unsigned int i;
	int ret;

	for (i = 0; i < CCDCAM_MAX_PATTERNS && cam->desc.patterns[i][0]; i++)
		cam->pattern_menu[i] = cam->desc.patterns[i];
	for (i = 0; i < CCDCAM_MAX_BIASES; i++)
		cam->bias_menu[i] = cam->desc.biases[i];

	ret = v4l2_ctrl_handler_init(&cam->handler, cam->desc.control_count);
	for (i = 0; !ret && i < cam->desc.control_count; i++)
		ret = ccdcam_add_control(cam, i);
	return ret;
}

void ccdcam_take_changes(struct ccdcam *cam, struct ccdcam_demand *demand)
{
	unsigned int i;

	mutex_lock(cam->handler.lock);
	for (i = 0; i < cam->desc.control_count; i++)
		demand->values[i] = cam->controls[i]->cur.val;
	demand->changed = cam->changed;
	cam->changed = 0;
	mutex_unlock(cam->handler.lock);
}

static int ccdcam_show_value(struct ccdcam *cam, unsigned int index, s32 value)
{
	struct v4l2_ctrl *ctrl = cam->controls[index];
	int ret = 0;

	/* The framework would clamp, and hide the feeder's mistake. */
	if (value < ctrl->minimum || value > ctrl->maximum)
		return -ERANGE;

	v4l2_ctrl_lock(ctrl);
	/* A value that the feeder has yet to fetch is newer than its own. */
	if (!(cam->changed & BIT(index))) {
		cam->feeder_is_setting = true;
		ret = __v4l2_ctrl_s_ctrl(ctrl, value);
		cam->feeder_is_setting = false;
	}
	v4l2_ctrl_unlock(ctrl);
	return ret;
}

int ccdcam_set_control(struct ccdcam *cam, const struct v4l2_control *control)
{
	unsigned int i;

	for (i = 0; i < cam->desc.control_count; i++)
		if (cam->controls[i]->id == control->id)
			return ccdcam_show_value(cam, i, control->value);
	return -EINVAL;
}
