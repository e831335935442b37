mod instruments;
mod properties;
mod records;
mod shared_data;
mod support;
mod tables;
mod text;
mod workbooks;
