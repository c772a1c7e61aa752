// A Modbus RTU server on `Serial`, with functions 3, 4, 6 and 16. It never waits for the host.

#pragma once

#include <stdint.h>

namespace modbus {

enum Exception : uint8_t { NONE, ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE };

void begin(uint8_t deviceId, uint32_t baud);

// Answers a request once it is complete. Call it about every millisecond.
void poll();

// The sketch defines these four. A request is written only if all of its registers pass the check.
Exception readInput(uint16_t address, uint16_t &value);
Exception readHolding(uint16_t address, uint16_t &value);
Exception checkHolding(uint16_t address, uint16_t value);
void writeHolding(uint16_t address, uint16_t value);

}  // namespace modbus
