// Two level sensors and two pumps on an Arduino Uno, as a Modbus RTU device.
// Wiring and the register map are in ../README.md.
//
// A pump runs only while the host keeps writing to that pump's register. Reads do not count:
// a program that merely watches the levels must not keep a dead controller's pumps alive.

#include <Arduino.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "modbus_rtu.h"

const uint8_t DEVICE_ID = 1;
const uint32_t BAUD = 115200;

const uint8_t CHANNELS = 2;
const uint8_t SENSOR_PINS[CHANNELS] = {A0, A1};
const uint8_t PUMP_PINS[CHANNELS] = {9, 10};  // the outputs of Timer1
const uint16_t FULL_SCALE = 10000;            // of a reading and of a duty
const uint8_t AVERAGE_MS = 20;                // one cycle of 50 Hz mains

const uint16_t STOPS_REGISTER = 2;    // an input register
const uint16_t TIMEOUT_REGISTER = 2;  // a holding register
const uint16_t SHORTEST_TIMEOUT_MS = 100;
const uint16_t LONGEST_TIMEOUT_MS = 10000;

uint16_t readings[CHANNELS];
uint16_t duties[CHANNELS];
uint32_t writtenAt[CHANNELS];
uint16_t timeoutMs = 1000;
uint16_t stops = 0;

void setDuty(uint8_t pump, uint16_t duty) {
  duties[pump] = duty;
  (pump == 0 ? OCR1A : OCR1B) = duty;
}

// Phase-correct PWM at 800 Hz. Unlike fast PWM, it gives no sliver of a pulse at zero duty.
void startPwm() {
  TCCR1B = 0;
  TCCR1A = _BV(COM1A1) | _BV(COM1B1) | _BV(WGM11);
  TCCR1B = _BV(WGM13);
  ICR1 = FULL_SCALE;
  TCNT1 = 0;
  TCCR1B |= _BV(CS10);
  for (uint8_t pump = 0; pump < CHANNELS; pump++) {
    setDuty(pump, 0);
    pinMode(PUMP_PINS[pump], OUTPUT);
  }
}

void stopForgottenPumps() {
  for (uint8_t pump = 0; pump < CHANNELS; pump++) {
    if (duties[pump] != 0 && millis() - writtenAt[pump] >= timeoutMs) {
      setDuty(pump, 0);
      stops++;
    }
  }
}

// Takes one sample of each sensor, and says whether that completed an average.
bool sampleSensors() {
  static uint32_t sums[CHANNELS];
  static uint32_t startedAt;
  static uint16_t count;

  for (uint8_t sensor = 0; sensor < CHANNELS; sensor++) {
    sums[sensor] += analogRead(SENSOR_PINS[sensor]);
  }
  count++;
  if (millis() - startedAt < AVERAGE_MS) return false;

  for (uint8_t sensor = 0; sensor < CHANNELS; sensor++) {
    readings[sensor] = sums[sensor] * FULL_SCALE / (1023UL * count);
    sums[sensor] = 0;
  }
  count = 0;
  startedAt = millis();
  return true;
}

modbus::Exception modbus::readInput(uint16_t address, uint16_t &value) {
  if (address > STOPS_REGISTER) return ILLEGAL_ADDRESS;
  value = address == STOPS_REGISTER ? stops : readings[address];
  return NONE;
}

modbus::Exception modbus::readHolding(uint16_t address, uint16_t &value) {
  if (address > TIMEOUT_REGISTER) return ILLEGAL_ADDRESS;
  value = address == TIMEOUT_REGISTER ? timeoutMs : duties[address];
  return NONE;
}

modbus::Exception modbus::checkHolding(uint16_t address, uint16_t value) {
  if (address > TIMEOUT_REGISTER) return ILLEGAL_ADDRESS;
  if (address == TIMEOUT_REGISTER) {
    return value >= SHORTEST_TIMEOUT_MS && value <= LONGEST_TIMEOUT_MS ? NONE : ILLEGAL_VALUE;
  }
  return value <= FULL_SCALE ? NONE : ILLEGAL_VALUE;
}

void modbus::writeHolding(uint16_t address, uint16_t value) {
  if (address == TIMEOUT_REGISTER) {
    timeoutMs = value;
  } else {
    setDuty(address, value);
    writtenAt[address] = millis();
  }
}

void setup() {
  // After a watchdog reset the watchdog stays on, at its shortest time, until this flag is cleared.
  MCUSR = 0;
  wdt_disable();
  wdt_enable(WDTO_250MS);
  startPwm();
  // No request is answered before there is a true reading to answer with.
  while (!sampleSensors()) {
  }
  modbus::begin(DEVICE_ID, BAUD);
}

void loop() {
  modbus::poll();
  stopForgottenPumps();
  // An average completes only while millis() advances, and the pumps' timeout needs that too.
  // So a stopped clock resets the board just as a hung loop does, which releases the pump pins.
  if (sampleSensors()) wdt_reset();
  sleep_mode();  // until the next millisecond or byte
}
