"""Real equipment in the loop, over Modbus and BACnet."""
