// Runs a compiled sketch on simavr's ATmega328P, no faster than real time, with its UART on a pty.
//
// Usage: simulator SKETCH.elf
// Output: "port PATH" once, then every 10 ms of the board's time
//         "state NOW_MS LAST_HEARD_MS DUTY_PIN_9 DUTY_PIN_10 PIN_7", with duties from 0 to 1.
// Input:  "adc CHANNEL MILLIVOLTS"  sets an analog input
//         "hang"                    sends the processor into an endless loop
//         "stall"                   stops millis()
//         "reset"                   restarts the sketch
// It ends with its input.

#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { CYCLES_PER_MS = 16000, REPORT_MS = 10, SUPPLY_MV = 5000, ANALOG_PINS = 6 };

// Addresses in the ATmega328P's data space.
enum { DDRB = 0x24, PORTB = 0x25, DDRD = 0x2A, PORTD = 0x2B };
enum { TIMSK0 = 0x6E, TCCR1A = 0x80, ICR1 = 0x86, OCR1A = 0x88 };

static avr_t *avr;
static int pty;
static int uart_full;
static unsigned long heard_ms;

static unsigned long now_ms(void) { return avr->cycle / CYCLES_PER_MS; }

static void fail(const char *what) {
  fprintf(stderr, "simulator: %s\n", what);
  exit(1);
}

static avr_irq_t *uart_irq(int which) {
  return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

static void on_uart_byte(avr_irq_t *irq, uint32_t value, void *context) {
  (void)irq, (void)context;
  uint8_t byte = value;
  // As on a wire, a byte that nobody takes is lost.
  ssize_t ignored = write(pty, &byte, 1);
  (void)ignored;
}

static void on_uart_flow(avr_irq_t *irq, uint32_t value, void *context) {
  (void)context;
  uart_full = irq == uart_irq(UART_IRQ_OUT_XOFF) && value;
}

static void connect_uart(void) {
  pty = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
  if (pty < 0 || grantpt(pty) || unlockpt(pty)) fail("cannot open a pty");
  // Held open for good, so that hosts can come and go.
  int host_end = open(ptsname(pty), O_RDWR | O_NOCTTY);
  struct termios settings;
  if (tcgetattr(host_end, &settings)) fail("cannot set up the pty");
  cfmakeraw(&settings);
  tcsetattr(host_end, TCSANOW, &settings);

  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_register_notify(uart_irq(UART_IRQ_OUTPUT), on_uart_byte, NULL);
  avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XON), on_uart_flow, NULL);
  avr_irq_register_notify(uart_irq(UART_IRQ_OUT_XOFF), on_uart_flow, NULL);
  printf("port %s\n", ptsname(pty));
}

static void feed_uart(void) {
  uint8_t byte;
  while (!uart_full && read(pty, &byte, 1) == 1) {
    avr_raise_irq(uart_irq(UART_IRQ_INPUT), byte);
    heard_ms = now_ms();
  }
}

static unsigned word_at(int address) { return avr->data[address] | avr->data[address + 1] << 8; }

// simavr does not draw phase-correct PWM on the pins, so the duty comes from the registers.
static double duty(int channel) {
  int pin = 1 << (1 + channel), connected = 0x80 >> (2 * channel);
  if (!(avr->data[DDRB] & pin)) return 0;
  if (!(avr->data[TCCR1A] & connected)) return (avr->data[PORTB] & pin) != 0;
  unsigned top = word_at(ICR1) ? word_at(ICR1) : 255;  // analogWrite counts to 255
  return (double)word_at(OCR1A + 2 * channel) / top;
}

static void hang(void) {
  const uint8_t jump_to_itself[] = {0xFF, 0xCF};
  avr->pc = avr->flashend - 1;
  memcpy(avr->flash + avr->pc, jump_to_itself, sizeof jump_to_itself);
}

static void obey_input(void) {
  struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
  char line[80];
  unsigned channel, millivolts;
  while (poll(&input, 1, 0) > 0) {
    if (!fgets(line, sizeof line, stdin)) exit(0);
    if (sscanf(line, "adc %u %u", &channel, &millivolts) == 2 && channel < ANALOG_PINS) {
      avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, channel), millivolts);
    } else if (!strcmp(line, "hang\n")) {
      hang();
    } else if (!strcmp(line, "stall\n")) {
      avr->data[TIMSK0] = 0;
    } else if (!strcmp(line, "reset\n")) {
      avr_reset(avr);
    } else {
      fputs("simulator: expected adc CHANNEL MILLIVOLTS, hang, stall or reset\n", stderr);
    }
  }
}

// Time lost on a busy machine is not made up: a burst would shorten the board's timeouts.
static void keep_pace(void) {
  static double due;
  struct timespec clock;
  clock_gettime(CLOCK_MONOTONIC, &clock);
  double wall_ms = clock.tv_sec * 1e3 + clock.tv_nsec / 1e6;
  due = wall_ms - due > REPORT_MS ? wall_ms : due + 1;
  if (due > wall_ms) usleep((due - wall_ms) * 1e3);
}

static void never_sleep(avr_t *board, avr_cycle_count_t cycles) { (void)board, (void)cycles; }

int main(int argc, char **argv) {
  static elf_firmware_t sketch;
  if (argc != 2 || elf_read_firmware(argv[1], &sketch)) fail("usage: simulator SKETCH.elf");
  setvbuf(stdin, NULL, _IONBF, 0);
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &sketch);
  avr->frequency = 1000 * CYCLES_PER_MS;
  avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;
  avr->sleep = never_sleep;
  connect_uart();

  for (unsigned long ms = 1;; ms++) {
    obey_input();
    feed_uart();
    while (now_ms() < ms) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) fail("the processor stopped");
    }
    if (ms % REPORT_MS == 0) {
      int pin_7 = (avr->data[DDRD] & avr->data[PORTD]) >> 7;
      printf("state %lu %lu %.4f %.4f %d\n", ms, heard_ms, duty(0), duty(1), pin_7);
      fflush(stdout);
    }
    keep_pace();
  }
}
