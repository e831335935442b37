//! Numbers three rows tall, to read from across the room.

const SYMBOLS: &str = "0123456789-+.";
const BOXED: [&str; 3] = [
    "┏━┓|╺┓ |╺━┓|╺━┓|╻ ╻|┏━╸|┏━╸|╺━┓|┏━┓|┏━┓|   |   | ",
    "┃ ┃| ┃ |┏━┛| ━┫|┗━┫|┗━┓|┣━┓|  ┃|┣━┫|┗━┫|╺━╸|╺╋╸| ",
    "┗━┛|╺┻╸|┗━╸|╺━┛|  ╹|╺━┛|┗━┛|  ╹|┗━┛|╺━┛|   |   |▪",
];
const PLAIN: [&str; 3] = [
    " _ /   / _ / _ /   / _ / _ / _ / _ / _ /   /   / ",
    "| |/  |/ _|/ _|/|_|/|_ /|_ /  |/|_|/|_|/ - / + / ",
    "|_|/  |/|_ / _|/  |/ _|/|_|/  |/|_|/ _|/   /   /.",
];

pub fn large(number: &str, ascii: bool) -> [String; 3] {
    let (font, separator) = if ascii { (PLAIN, '/') } else { (BOXED, '|') };
    font.map(|row| {
        number.chars().filter_map(|c| row.split(separator).nth(SYMBOLS.find(c)?)).collect()
    })
}
