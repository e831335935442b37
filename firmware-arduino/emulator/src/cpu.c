/* Runs simavr's ATmega328P until something happens that the rest of the board must see.
 *
 * simavr keeps the core, timers 0 and 1, ports, EEPROM and watchdog. Its TWI gives a wrong status,
 * its ADC has no timer trigger, and its USART has no buffers to overrun, so those are taken over:
 * the USART here, the other two in Rust. */

#include <stdlib.h>
#include <string.h>

#include <simavr/avr_eeprom.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_core.h>

enum {
    PINC = 0x26, PIND = 0x29, TIFR1 = 0x36, GPIOR0 = 0x3e, MCUSR = 0x54, ADCL = 0x78, ADCSRA = 0x7a, ADCSRB = 0x7b,
    TCCR2A = 0xb0, OCR2B = 0xb4, TWBR = 0xb8, TWCR = 0xbc, UCSR0A = 0xc0, UCSR0B = 0xc1,
    UBRR0L = 0xc4, UDR0 = 0xc6, FIRST_PORT = 0x24, SRAM = 0x100, SRAM_BYTES = 2048, NONE = -1,
};

/* Mirrored by `Shared` in cpu.rs. */
struct shared {
    uint8_t *data;
    uint64_t cycle;
    /* What happened in the last run: a byte, or NONE. */
    int32_t twcr_written, adcsra_written, byte_sent;
    uint32_t bytes_overrun;
    uint8_t timer1_matched_b, fell_asleep, crashed;
    uint8_t pinc, pind;
};

struct cpu {
    struct shared shared;
    avr_t *avr;
    avr_uart_t *usart;
    int stop;
    int to_send;
    uint64_t sent_by;
    /* A framing error is bit 8. */
    uint16_t received[2];
    int received_count;
};

static void note_write(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
    struct cpu *cpu = context;
    (void)avr;
    *(address == TWCR ? &cpu->shared.twcr_written : &cpu->shared.adcsra_written) = value;
    cpu->stop = 1;
}

static uint8_t read_pins(avr_t *avr, avr_io_addr_t address, void *context) {
    struct cpu *cpu = context;
    (void)avr;
    return address == PINC ? cpu->shared.pinc : cpu->shared.pind;
}

static void write_usart(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context) {
    struct cpu *cpu = context;
    (void)address;
    if (cpu->to_send == NONE && (avr->data[UCSR0B] & 0x08))
        cpu->to_send = value;
}

static uint8_t read_usart(avr_t *avr, avr_io_addr_t address, void *context) {
    struct cpu *cpu = context;
    uint8_t byte = cpu->received[0];
    (void)avr, (void)address;
    cpu->received[0] = cpu->received[1];
    cpu->received_count -= cpu->received_count > 0;
    return byte;
}

/* Only the bootloaders poll this. */
static uint8_t read_status(avr_t *avr, avr_io_addr_t address, void *context) {
    struct cpu *cpu = context;
    uint8_t received = cpu->received_count > 0 ? 0x80 | (cpu->received[0] >> 8) << 4 : 0;
    return received | (cpu->to_send == NONE ? 0x20 : 0) | (avr->data[address] & 0x02);
}

static void hook(struct cpu *cpu, int address, avr_io_read_t read, avr_io_write_t write) {
    int io = AVR_DATA_TO_IO(address);
    cpu->avr->io[io].r.c = read;
    cpu->avr->io[io].w.c = write;
    cpu->avr->io[io].r.param = cpu->avr->io[io].w.param = cpu;
}

/* Ten bits at the baud rate that the firmware has set. */
uint32_t cpu_byte_cycles(struct cpu *cpu) {
    uint8_t *data = cpu->avr->data;
    return 10 * (data[UCSR0A] & 0x02 ? 8 : 16) * (data[UBRR0L] + 256 * data[UBRR0L + 1] + 1);
}

void cpu_receive(struct cpu *cpu, uint16_t byte) {
    if (!(cpu->avr->data[UCSR0B] & 0x10))
        return;
    if (cpu->received_count < 2)
        cpu->received[cpu->received_count++] = byte;
    else
        cpu->shared.bytes_overrun++;
}

/* Both of its interrupts last as long as their cause. */
static void serve_usart(struct cpu *cpu) {
    avr_t *avr = cpu->avr;
    if (cpu->to_send != NONE && avr->cycle >= cpu->sent_by) {
        cpu->shared.byte_sent = cpu->to_send;
        cpu->to_send = NONE;
        cpu->sent_by = avr->cycle + cpu_byte_cycles(cpu);
        cpu->stop = 1;
    }
    if (avr->sreg[S_I] && cpu->received_count > 0 && (avr->data[UCSR0B] & 0x80))
        avr_raise_interrupt(avr, &cpu->usart->rxc);
    if (avr->sreg[S_I] && cpu->to_send == NONE && (avr->data[UCSR0B] & 0x20))
        avr_raise_interrupt(avr, &cpu->usart->udrc);
}

static void log_nothing(avr_t *avr, const int level, const char *format, va_list arguments) {
    (void)avr, (void)level, (void)format, (void)arguments;
}

/* `flash` is the whole flash. Every reset goes to `start`. */
struct cpu *cpu_new(uint8_t *flash, uint32_t start, uint8_t *eeprom, uint32_t eeprom_bytes) {
    avr_global_logger_set(log_nothing);
    struct cpu *cpu = calloc(1, sizeof *cpu);
    if (!cpu)
        return NULL;
    avr_t *avr = cpu->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = 16000000;
    avr_loadcode(avr, flash, avr->flashend + 1, 0);
    avr->reset_pc = start;
    avr->codeend = avr->flashend;
    avr_eeprom_desc_t contents = {.ee = eeprom, .size = eeprom_bytes};
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &contents);
    /* RAM is not zero at power-up. */
    memset(avr->data + SRAM, 0x3c, SRAM_BYTES);

    for (avr_io_t *io = avr->io_port; io; io = io->next)
        if (strcmp(io->kind, "uart") == 0)
            cpu->usart = (avr_uart_t *)io;
    for (int address = ADCL; address <= ADCSRB; address++)
        hook(cpu, address, NULL, address == ADCSRA ? note_write : NULL);
    for (int address = TWBR; address <= TWCR; address++)
        hook(cpu, address, NULL, address == TWCR ? note_write : NULL);
    for (int address = UCSR0A; address < UDR0; address++)
        hook(cpu, address, NULL, NULL);
    /* Only the PWM's mean matters past its filter, so timer 2 need not run. */
    for (int address = TCCR2A; address <= OCR2B; address++)
        hook(cpu, address, NULL, NULL);
    hook(cpu, UCSR0A, read_status, NULL);
    hook(cpu, UDR0, read_usart, write_usart);
    hook(cpu, PINC, read_pins, NULL);
    hook(cpu, PIND, read_pins, NULL);
    cpu->shared.data = avr->data;
    cpu->to_send = NONE;
    return cpu;
}

void cpu_free(struct cpu *cpu) {
    avr_terminate(cpu->avr);
    free(cpu->avr);
    free(cpu);
}

/* While D2 or D3 is low, simavr would look at it every cycle, for interrupts that are not in use. */
static void stop_polling_pins(avr_t *avr) {
    avr_extint_set_strict_lvl_trig(avr, 0, 0);
    avr_extint_set_strict_lvl_trig(avr, 1, 0);
}

/* A reset keeps RAM, and leaves `flags` in MCUSR. */
void cpu_reset(struct cpu *cpu, uint8_t flags) {
    avr_t *avr = cpu->avr;
    uint8_t sram[SRAM_BYTES];
    memcpy(sram, avr->data + SRAM, SRAM_BYTES);
    avr_reset(avr);
    stop_polling_pins(avr);
    memcpy(avr->data + SRAM, sram, SRAM_BYTES);
    avr->data[MCUSR] = flags;
    avr->cycle = cpu->shared.cycle;
    cpu->to_send = NONE;
    cpu->received_count = 0;
}

void cpu_jump(struct cpu *cpu, uint32_t address, int interrupts_on) {
    cpu->avr->pc = address;
    cpu->avr->state = cpu_Running;
    cpu->avr->sreg[S_I] = interrupts_on;
    /* `rjmp .` at the top of flash, for a caller that wants a hang. */
    memcpy(cpu->avr->flash + 0x7ffc, "\xff\xcf", 2);
}

/* The port and direction registers, and the PWM's duty. */
static uint64_t outputs(const uint8_t *data) {
    uint64_t ports;
    memcpy(&ports, data + FIRST_PORT, sizeof ports);
    return (ports & 0xffff00ffff00ffffull) | (uint64_t)data[OCR2B] << 16;
}

/* Only an interrupt ends `sbis GPIOR0, 0; rjmp .-4`, so that loop is skipped as a sleep is. */
static int awaits_interrupt(const avr_t *avr) {
    return avr->state == cpu_Sleeping ||
           (memcmp(avr->flash + avr->pc, "\xf0\x9b\xfe\xcf", 4) == 0 && !(avr->data[GPIOR0] & 1) &&
            !avr->interrupt_state);
}

void cpu_run(struct cpu *cpu, uint64_t until) {
    avr_t *avr = cpu->avr;
    struct shared *shared = &cpu->shared;
    const uint64_t outputs_before = outputs(avr->data);
    shared->twcr_written = shared->adcsra_written = shared->byte_sent = NONE;
    shared->timer1_matched_b = shared->fell_asleep = cpu->stop = 0;
    while (!cpu->stop && avr->cycle < until) {
        const uint8_t flags_before = avr->data[TIFR1];
        if (avr->run != avr_callback_run_raw) {
            /* The watchdog has swapped in a reset. */
            shared->cycle = avr->cycle;
            avr->run(avr);
            stop_polling_pins(avr);
            avr->cycle = shared->cycle;
        } else if (avr->state == cpu_Running) {
            avr->pc = avr_run_one(avr);
            cpu->stop |= shared->fell_asleep = avr->state == cpu_Sleeping;
        } else if (avr->state != cpu_Sleeping) {
            shared->crashed = 1;
            break;
        }
        uint64_t wake_at = avr_cycle_timer_process(avr) + avr->cycle;
        serve_usart(cpu);
        shared->timer1_matched_b = avr->data[TIFR1] & ~flags_before & 0x04;
        cpu->stop |= shared->timer1_matched_b || outputs(avr->data) != outputs_before;
        if (!cpu->stop && awaits_interrupt(avr)) {
            if (wake_at > until)
                wake_at = until;
            if (cpu->to_send != NONE && wake_at > cpu->sent_by)
                wake_at = cpu->sent_by;
            if (wake_at <= avr->cycle)
                wake_at = avr->cycle + 1;
            avr->cycle = wake_at;
        }
        if (avr->interrupt_state)
            avr_service_interrupts(avr);
    }
    shared->cycle = avr->cycle;
}
