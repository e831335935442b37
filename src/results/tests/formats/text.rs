use plante_results::formats::text::{decode, read};

use crate::support::utf16;

#[test]
fn every_encoding_gives_the_same_text() {
    for bytes in [
        "tensão = 2\nµ\n".as_bytes().to_vec(),
        "\u{feff}tensão = 2\r\nµ\r\n".as_bytes().to_vec(),
        b"tens\xe3o = 2\r\xb5\r\x1a".to_vec(),
        utf16("\u{feff}tensão = 2\r\nµ\r\n", u16::to_le_bytes),
        utf16("\u{feff}tensão = 2\nµ\n", u16::to_be_bytes),
        utf16("tensão = 2\nµ\n", u16::to_le_bytes),
        utf16("tensão = 2\nµ\n", u16::to_be_bytes),
    ] {
        assert_eq!(decode(&bytes).unwrap(), "tensão = 2\nµ\n");
    }
    assert!(decode(b"\x7fELF\x02\x01\x01\0\0\0\0\x03").is_err());
}

#[test]
fn reading_is_bounded_and_names_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("long.toml");
    std::fs::write(&path, "x".repeat(2049)).unwrap();
    assert!(
        read(&path, 2048)
            .unwrap_err()
            .to_string()
            .ends_with("long.toml: larger than the limit of 2 KiB")
    );
    assert_eq!(read(&path, 2049).unwrap().len(), 2049);
    assert!(read(folder.path(), 2048).unwrap_err().to_string().contains("folder"));
}
