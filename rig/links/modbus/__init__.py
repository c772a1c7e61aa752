"""Modbus RTU and TCP. Messages and frames are pymodbus's; the timing is ours."""
