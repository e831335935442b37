//! Pure mathematics: impedance, circuits, fitting, capacity and capacitors.
