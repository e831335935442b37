//! The names of the console's views. The code that draws them is in `views`.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    #[default]
    Overview,
    Curves,
    Impedance,
    Electrodes,
    Procedure,
    Events,
    Results,
    Cycles,
}

impl View {
    /// In the order of their tabs.
    pub const ALL: [Self; 8] = {
        use View::*;
        [Overview, Curves, Impedance, Electrodes, Procedure, Events, Results, Cycles]
    };
}
