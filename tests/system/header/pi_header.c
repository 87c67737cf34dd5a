// SPDX-License-Identifier: GPL-2.0
/*
 * A Raspberry Pi's header, for test guests: an SPI controller with a spidev
 * child, and a GPIO chip. What happens on them leaves as a byte stream through
 * /dev/pi-header, for the relay program to play on the simulated board.
 *
 * While that device is closed the header is bare: MISO and the inputs read low.
 */

#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/spi/spi.h>

#define LINES		28
#define MAX_TRANSFER	65536
/* Only a guard against a relay that has died. */
#define REPLY_TIMEOUT	(60 * HZ)

static bool persist = true;
module_param(persist, bool, 0644);
MODULE_PARM_DESC(persist, "A released output keeps its level, as on Raspberry Pi kernels");

static bool decoy;
module_param(decoy, bool, 0444);
MODULE_PARM_DESC(decoy, "Register another GPIO chip first, so that the header's number moves");

static bool wide;
module_param(wide, bool, 0444);
MODULE_PARM_DESC(wide, "The controller takes 32-bit words too, as a Pi 5's does");

static unsigned long outputs;
module_param(outputs, ulong, 0444);
MODULE_PARM_DESC(outputs, "The lines that are driven high, a bit for each");

/* These three are mirrored in relay/src/wire.rs. */
enum kind { SET_LINE, HOLD_SELECT, SEND, RECEIVE, EXCHANGE };

struct request {
	u32 kind;
	u32 subject;	/* the line, or the clock in hertz */
	u32 value;	/* the level, or the length */
	u8 bytes[MAX_TRANSFER];
};

struct report {
	u32 is_reply;	/* otherwise only the inputs have changed */
	u32 inputs;
	u32 error;
	u32 length;
	u8 bytes[MAX_TRANSFER];
};

static struct platform_device *parent;
static struct spi_controller *controller;
static struct gpio_chip header_chip, decoy_chip;
static unsigned long inputs, unmasked, plugged;
static bool select_held;

/* Held from a request until its reply has been used. */
static DEFINE_MUTEX(turn);
static DECLARE_WAIT_QUEUE_HEAD(changed);
static struct request request;
static size_t request_size, request_unread;
static struct report incoming, reply;
static size_t incoming_size;
static bool replied;

static int ask(enum kind kind, u32 subject, u32 value, const void *send, void *receive)
{
	int error = 0;

	mutex_lock(&turn);
	if (receive)
		memset(receive, 0, value);
	if (!READ_ONCE(plugged))
		goto out;

	request.kind = kind;
	request.subject = subject;
	request.value = value;
	if (send)
		memcpy(request.bytes, send, value);
	request_size = offsetof(struct request, bytes) + (send ? value : 0);
	replied = false;
	/* Publishes the request to stream_read(). */
	smp_store_release(&request_unread, request_size);
	wake_up(&changed);

	/* Pairs with the release in take_report(). */
	if (!wait_event_timeout(changed, smp_load_acquire(&replied), REPLY_TIMEOUT)) {
		error = -ETIMEDOUT;
		goto out;
	}
	error = -reply.error;
	if (receive)
		memcpy(receive, reply.bytes, min(value, reply.length));
out:
	mutex_unlock(&turn);
	return error;
}

static void take_report(void)
{
	unsigned long rising = incoming.inputs & ~inputs & unmasked;
	unsigned int line;

	WRITE_ONCE(inputs, incoming.inputs);
	for_each_set_bit(line, &rising, LINES)
		handle_nested_irq(irq_find_mapping(header_chip.irq.domain, line));

	if (incoming.is_reply) {
		memcpy(&reply, &incoming, incoming_size);
		/* Publishes the reply to ask(). */
		smp_store_release(&replied, true);
		wake_up(&changed);
	}
	incoming_size = 0;
}

static ssize_t stream_read(struct file *file, char __user *to, size_t count, loff_t *offset)
{
	/* Pairs with the release in ask(). */
	if (wait_event_interruptible(changed, smp_load_acquire(&request_unread)))
		return -ERESTARTSYS;

	count = min(count, request_unread);
	if (copy_to_user(to, (u8 *)&request + request_size - request_unread, count))
		return -EFAULT;
	request_unread -= count;
	return count;
}

static size_t report_size(void)
{
	const size_t head = offsetof(struct report, bytes);

	return head + (incoming_size < head ? 0 : min_t(u32, incoming.length, MAX_TRANSFER));
}

static ssize_t stream_write(struct file *file, const char __user *from, size_t count,
			    loff_t *offset)
{
	count = min(count, report_size() - incoming_size);
	if (copy_from_user((u8 *)&incoming + incoming_size, from, count))
		return -EFAULT;
	incoming_size += count;
	if (incoming_size == report_size())
		take_report();
	return count;
}

static int stream_open_once(struct inode *inode, struct file *file)
{
	return test_and_set_bit(0, &plugged) ? -EBUSY : stream_open(inode, file);
}

static int stream_release(struct inode *inode, struct file *file)
{
	WRITE_ONCE(inputs, 0);
	clear_bit(0, &plugged);
	return 0;
}

static const struct file_operations stream_operations = {
	.owner = THIS_MODULE,
	.open = stream_open_once,
	.release = stream_release,
	.read = stream_read,
	.write = stream_write,
};

static struct miscdevice stream = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "pi-header",
	.fops = &stream_operations,
};

static void hold_select(bool held)
{
	if (held != select_held)
		ask(HOLD_SELECT, 0, held, NULL, NULL);
	select_held = held;
}

/* A word is in the processor's byte order in memory, and most significant bit first on the wire. */
static void reorder(const struct spi_transfer *transfer, const void *bytes)
{
	if (bytes && transfer->bits_per_word == 32)
		swab32_array((u32 *)bytes, transfer->len / 4);
}

static int transfer_one(struct spi_transfer *transfer)
{
	enum kind kind = !transfer->tx_buf ? RECEIVE : transfer->rx_buf ? EXCHANGE : SEND;
	int error;

	if (transfer->len > MAX_TRANSFER)
		return -EMSGSIZE;
	if (!transfer->len)
		return 0;
	/* spidev's buffer is a copy, which is sent only once. */
	reorder(transfer, transfer->tx_buf);
	error = ask(kind, transfer->speed_hz, transfer->len, transfer->tx_buf, transfer->rx_buf);
	reorder(transfer, transfer->rx_buf);
	return error;
}

static int transfer_message(struct spi_controller *spi, struct spi_message *message)
{
	struct spi_transfer *transfer;
	int error = 0;

	list_for_each_entry(transfer, &message->transfers, transfer_list) {
		/* cs_change deselects between transfers, but keeps the select after the last. */
		bool last = list_is_last(&transfer->transfer_list, &message->transfers);
		bool stays_selected = last == transfer->cs_change;

		if (stays_selected)
			hold_select(true);
		error = transfer_one(transfer);
		if (!stays_selected || error)
			hold_select(false);
		if (error)
			break;
		message->actual_length += transfer->len;
	}
	message->status = error;
	spi_finalize_current_message(spi);
	return 0;
}

static int line_get(struct gpio_chip *chip, unsigned int line)
{
	return test_bit(line, &inputs) || test_bit(line, &outputs);
}

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
	assign_bit(line, &outputs, level);
	ask(SET_LINE, line, !!level, NULL, NULL);
}

static int line_output(struct gpio_chip *chip, unsigned int line, int level)
{
	line_set(chip, line, level);
	return 0;
}

/* The board's pull-downs take an undriven line low. */
static int line_input(struct gpio_chip *chip, unsigned int line)
{
	return line_output(chip, line, 0);
}

static void line_free(struct gpio_chip *chip, unsigned int line)
{
	if (!persist)
		line_input(chip, line);
}

static void edge_mask(struct irq_data *irq)
{
	clear_bit(irqd_to_hwirq(irq), &unmasked);
}

static void edge_unmask(struct irq_data *irq)
{
	set_bit(irqd_to_hwirq(irq), &unmasked);
}

static int edge_set_type(struct irq_data *irq, unsigned int type)
{
	return type == IRQ_TYPE_EDGE_RISING ? 0 : -EINVAL;
}

static const struct irq_chip edges = {
	.name = "pi-header",
	.irq_mask = edge_mask,
	.irq_unmask = edge_unmask,
	.irq_set_type = edge_set_type,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static int add_gpio(struct device *device)
{
	int error = 0;

	decoy_chip = (struct gpio_chip) {
		.label = "raspberrypi-exp-gpio",
		.owner = THIS_MODULE,
		.parent = device,
		.base = -1,
		.ngpio = LINES,
	};
	header_chip = (struct gpio_chip) {
		.label = "pinctrl-bcm2711",
		.owner = THIS_MODULE,
		.parent = device,
		.base = -1,
		.ngpio = LINES,
		.can_sleep = true,
		.get = line_get,
		.set = line_set,
		.direction_input = line_input,
		.direction_output = line_output,
		.free = line_free,
		.irq.handler = handle_simple_irq,
		.irq.threaded = true,
	};
	gpio_irq_chip_set_chip(&header_chip.irq, &edges);

	if (decoy)
		error = devm_gpiochip_add_data(device, &decoy_chip, NULL);
	return error ?: devm_gpiochip_add_data(device, &header_chip, NULL);
}

static int add_spi(struct device *device)
{
	/* Mainline spidev binds only to the names of real chips; this is the customary one. */
	struct spi_board_info child = { .modalias = "dh2228fv", .max_speed_hz = 125000000 };
	int error;

	controller = devm_spi_alloc_master(device, 0);
	if (!controller)
		return -ENOMEM;
	controller->bus_num = 0;
	controller->num_chipselect = 1;
	controller->bits_per_word_mask = SPI_BPW_MASK(8) | (wide ? SPI_BPW_MASK(32) : 0);
	controller->transfer_one_message = transfer_message;

	error = devm_spi_register_controller(device, controller);
	if (error)
		return error;
	return spi_new_device(controller, &child) ? 0 : -ENODEV;
}

static int header_probe(struct platform_device *device)
{
	return add_gpio(&device->dev) ?: add_spi(&device->dev);
}

static struct platform_driver header_driver = { .driver.name = "pi-header" };

static void remove_header(void)
{
	platform_device_unregister(parent);
	platform_driver_unregister(&header_driver);
}

static int __init header_init(void)
{
	int error;

	parent = platform_create_bundle(&header_driver, header_probe, NULL, 0, NULL, 0);
	if (IS_ERR(parent))
		return PTR_ERR(parent);
	error = misc_register(&stream);
	if (error)
		remove_header();
	return error;
}
module_init(header_init);

static void __exit header_exit(void)
{
	misc_deregister(&stream);
	remove_header();
}
module_exit(header_exit);

MODULE_DESCRIPTION("A Raspberry Pi's SPI and GPIO, relayed to a simulated board");
MODULE_LICENSE("GPL");
