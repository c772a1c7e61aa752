#include "modbus_rtu.h"

#include <Arduino.h>
#include <util/crc16.h>

namespace modbus {
namespace {

enum Function : uint8_t { READ_HOLDING = 3, READ_INPUT = 4, WRITE_ONE = 6, WRITE_MANY = 16 };

const uint16_t LONGEST_FRAME = 256;
const uint8_t MOST_READ = 125;
const uint8_t CRC_BYTES = 2;
const uint8_t HEAD_BYTES = 6;  // device, function, address, and a count or a value

uint8_t id;
uint32_t frameGapUs;
uint32_t heardAtUs;

// The reply is built over the request. A length above LONGEST_FRAME marks a frame that overflowed.
uint8_t frame[LONGEST_FRAME];
uint16_t length;

uint16_t wordAt(uint16_t index) { return word(frame[index], frame[index + 1]); }

uint16_t frameCrc() {
  uint16_t crc = 0xFFFF;
  for (uint16_t index = 0; index < length; index++) crc = _crc16_update(crc, frame[index]);
  return crc;
}

Exception readRegisters(Exception (*read)(uint16_t, uint16_t &)) {
  const uint16_t first = wordAt(2), count = wordAt(4);
  if (length != HEAD_BYTES || count == 0 || count > MOST_READ) return ILLEGAL_VALUE;
  frame[2] = 2 * count;
  length = 3;
  for (uint16_t offset = 0; offset < count; offset++) {
    uint16_t value;
    if (Exception refusal = read(first + offset, value)) return refusal;
    frame[length++] = highByte(value);
    frame[length++] = lowByte(value);
  }
  return NONE;
}

Exception writeRegisters(uint16_t count, uint8_t valuesAt) {
  const uint16_t first = wordAt(2);
  if (length != valuesAt + 2 * count) return ILLEGAL_VALUE;
  for (uint16_t offset = 0; offset < count; offset++) {
    if (Exception refusal = checkHolding(first + offset, wordAt(valuesAt + 2 * offset))) {
      return refusal;
    }
  }
  for (uint16_t offset = 0; offset < count; offset++) {
    writeHolding(first + offset, wordAt(valuesAt + 2 * offset));
  }
  length = HEAD_BYTES;
  return NONE;
}

Exception execute() {
  switch (frame[1]) {
    case READ_HOLDING:
      return readRegisters(readHolding);
    case READ_INPUT:
      return readRegisters(readInput);
    case WRITE_ONE:
      return writeRegisters(1, HEAD_BYTES - 2);
    case WRITE_MANY: {
      const uint32_t count = wordAt(4);
      if (count == 0 || frame[HEAD_BYTES] != 2 * count) return ILLEGAL_VALUE;
      return writeRegisters(count, HEAD_BYTES + 1);
    }
    default:
      return ILLEGAL_FUNCTION;
  }
}

// Broadcasts are ignored with all else that is not addressed to us: they must not start a pump.
void answer() {
  const bool whole = length >= 2 + CRC_BYTES && length <= LONGEST_FRAME && frameCrc() == 0;
  if (!whole || frame[0] != id) return;
  length -= CRC_BYTES;
  if (Exception refusal = execute()) {
    frame[1] |= 0x80;
    frame[2] = refusal;
    length = 3;
  }
  const uint16_t crc = frameCrc();
  frame[length++] = lowByte(crc);
  frame[length++] = highByte(crc);
  Serial.write(frame, length);
}

}  // namespace

void begin(uint8_t deviceId, uint32_t baud) {
  id = deviceId;
  // A frame ends with 3.5 characters of silence, or with 1.75 ms above 19200 baud.
  frameGapUs = baud > 19200 ? 1750 : 38500000 / baud;
  Serial.begin(baud);
}

void poll() {
  // Only the bytes that are here already, so that a host that never pauses cannot hold us.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    const uint8_t received = Serial.read();
    if (length < LONGEST_FRAME) frame[length] = received;
    if (length <= LONGEST_FRAME) length++;
    heardAtUs = micros();
  }
  if (length > 0 && micros() - heardAtUs >= frameGapUs) {
    answer();
    length = 0;
  }
}

}  // namespace modbus
