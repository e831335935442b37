mod circuits;
mod fitting;
mod health;
mod kramers_kronig;
mod made;
