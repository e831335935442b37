mod acting;
mod binary;
mod frames;
mod pty;
mod replaying;
mod story;
mod views;
