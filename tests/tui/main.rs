mod acting;
mod binary;
mod board;
mod frames;
mod pty;
mod replaying;
mod story;
mod views;
