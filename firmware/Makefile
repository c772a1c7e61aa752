# Builds the sketch with Debian's gcc-avr, avr-libc and arduino-core-avr. See README.md.

ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
SIMAVR_INCLUDE ?= /usr/include/simavr
BUILD ?= build

SKETCH = tankloop_uno
CORE = $(ARDUINO)/cores/arduino
CORE_SOURCES = hooks.c wiring.c wiring_analog.c wiring_digital.c \
	abi.cpp main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp WMath.cpp
OBJECTS = $(patsubst %,$(BUILD)/%.o,$(SKETCH).ino modbus_rtu.cpp $(CORE_SOURCES))

# The core wants DECIMAL_DIG, which gcc-avr 5 does not define for C++.
AVR_FLAGS = -mmcu=atmega328p -Os -ffunction-sections -fdata-sections -DF_CPU=16000000L \
	-DDECIMAL_DIG=__DECIMAL_DIG__ -I$(CORE) -I$(ARDUINO)/variants/standard
AVR_CXX = avr-g++ $(AVR_FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
STRICT = -Wall -Wextra -Werror

.PHONY: hex simulator upload clean
hex: $(BUILD)/$(SKETCH).hex
simulator: $(BUILD)/simulator $(BUILD)/$(SKETCH).elf

upload: $(BUILD)/$(SKETCH).hex
	$(if $(PORT),,$(error name the board's port, as in: make upload PORT=/dev/ttyACM0))
	avrdude -p atmega328p -c arduino -b 115200 -P $(PORT) -U flash:w:$<:i

clean:
	rm -f $(OBJECTS) $(BUILD)/$(SKETCH).elf $(BUILD)/$(SKETCH).hex $(BUILD)/simulator

$(BUILD)/$(SKETCH).hex: $(BUILD)/$(SKETCH).elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/$(SKETCH).elf: $(OBJECTS)
	avr-gcc $(AVR_FLAGS) -Wl,--gc-sections $^ -o $@
	avr-size $@

$(BUILD)/%.o: $(SKETCH)/% $(SKETCH)/modbus_rtu.h | $(BUILD)
	$(AVR_CXX) $(STRICT) -x c++ -c $< -o $@

$(BUILD)/%.cpp.o: $(CORE)/%.cpp | $(BUILD)
	$(AVR_CXX) -c $< -o $@

$(BUILD)/%.c.o: $(CORE)/%.c | $(BUILD)
	avr-gcc $(AVR_FLAGS) -c $< -o $@

$(BUILD)/simulator: simulator.c | $(BUILD)
	$(CC) -O2 $(STRICT) -isystem $(SIMAVR_INCLUDE) $< -lsimavr -o $@

$(BUILD):
	mkdir -p $@
