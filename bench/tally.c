// A plugin for QEMU's user mode, which counts the guest's instructions by function and by thread.
//
// It writes "function COUNT NAME" and "thread COUNT NAME" lines to the file $TALLY_FILE when the guest exits.
// Functions whose mangled names match the regular expression $TALLY_SKIP are not counted.
#include <inttypes.h>
#include <regex.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

// Debian has no package with qemu-plugin.h. These are from version 1 of that interface.
typedef uint64_t plugin_id;
struct qemu_plugin_tb;
struct qemu_plugin_insn;
void qemu_plugin_register_vcpu_tb_trans_cb(plugin_id, void (*)(plugin_id, struct qemu_plugin_tb *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct qemu_plugin_tb *, void (*)(unsigned, void *), int, void *);
void qemu_plugin_register_atexit_cb(plugin_id, void (*)(plugin_id, void *), void *);
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *);
struct qemu_plugin_insn *qemu_plugin_tb_get_insn(const struct qemu_plugin_tb *, size_t);
const char *qemu_plugin_insn_symbol(const struct qemu_plugin_insn *);

const int qemu_plugin_version = 1;

enum { MOST_BLOCKS = 1 << 20, MOST_THREADS = 256, NAME_BYTES = 16, BLOCKS_BETWEEN_NAMINGS = 1024 };

static struct block {
    const char *function;
    size_t length;
    _Atomic uint64_t instructions;
} blocks[MOST_BLOCKS];

static struct thread {
    char name[NAME_BYTES];
    uint64_t blocks, instructions;
} threads[MOST_THREADS];

static atomic_size_t block_count, thread_count;
static _Thread_local struct thread *this_thread;
static regex_t skipped;

static size_t take_slot(atomic_size_t *count, size_t most) {
    size_t slot = (*count)++;
    if (slot >= most) {
        fputs("tally: the guest has too many blocks or threads\n", stderr);
        abort();
    }
    return slot;
}

// Each of the guest's threads is a thread of QEMU, under the same name.
static void on_execution(unsigned cpu, void *data) {
    struct block *block = data;
    if (!this_thread)
        this_thread = &threads[take_slot(&thread_count, MOST_THREADS)];
    // A thread names itself some time after it starts.
    if (this_thread->blocks++ % BLOCKS_BETWEEN_NAMINGS == 0)
        prctl(PR_GET_NAME, this_thread->name);
    this_thread->instructions += block->length;
    atomic_fetch_add_explicit(&block->instructions, block->length, memory_order_relaxed);
}

static void on_translation(plugin_id id, struct qemu_plugin_tb *code) {
    const char *function = qemu_plugin_insn_symbol(qemu_plugin_tb_get_insn(code, 0));
    if (function && regexec(&skipped, function, 0, NULL, 0) == 0)
        return;
    struct block *block = &blocks[take_slot(&block_count, MOST_BLOCKS)];
    block->function = function ? function : "a shared library";
    block->length = qemu_plugin_tb_n_insns(code);
    qemu_plugin_register_vcpu_tb_exec_cb(code, on_execution, 0, block);
}

static void on_guest_exit(plugin_id id, void *file) {
    for (size_t n = 0; n < block_count; n++)
        fprintf(file, "function %" PRIu64 " %s\n", blocks[n].instructions, blocks[n].function);
    for (size_t n = 0; n < thread_count; n++)
        fprintf(file, "thread %" PRIu64 " %s\n", threads[n].instructions, threads[n].name);
    fclose(file);
}

int qemu_plugin_install(plugin_id id, const void *info, int argc, char **argv) {
    const char *path = getenv("TALLY_FILE"), *pattern = getenv("TALLY_SKIP");
    FILE *file = path ? fopen(path, "w") : NULL;
    if (!file || !pattern || regcomp(&skipped, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    qemu_plugin_register_atexit_cb(id, on_guest_exit, file);
    return 0;
}
