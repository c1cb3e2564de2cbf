"""The RFID readers that the driver node can talk to."""
