mod cyclers;
mod instruments;
mod properties;
mod records;
mod support;
mod tables;
mod text;
mod workbooks;
