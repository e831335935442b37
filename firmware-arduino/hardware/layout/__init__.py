"""Makes the guardian's board from its netlist. It needs the Python that has KiCad's module."""
