//! What the binary prints for its own installation.

use crate::home::Home;

#[test]
fn printed_files_work_as_they_are() {
    let home = Home::new();
    home.write("c.toml", home.plante("config").expect(0).out);
    home.write("p.toml", home.plante("procedures nife").expect(0).out);
    assert_eq!(
        home.json("check p.toml --config c.toml")["steps"],
        home.json("check nife")["steps"]
    );
    home.plante("completions bash").expect(0).says("--headless");
    home.plante("man").expect(0).says(".SS plante run").says("speed");
    home.plante("systemd").expect(0).says("plante\" resume --all");
    home.plante("--help").expect(0).says("plante run nife --sim");
}

#[test]
fn a_model_after_a_space_gets_a_tip() {
    Home::new().plante("run nife --sim lorica").expect(2).says("--sim=lorica");
}
