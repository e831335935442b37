mod acting;
mod board;
mod frames;
mod replaying;
mod story;
mod views;
mod workbench;
