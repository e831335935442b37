//! Values as bytes, in postcard's format.
//!
//! postcard itself, through serde, takes over half of the Nano's flash for these messages. This
//! takes a fraction, because a failure sets a flag where serde would return an error from each
//! field. The tests hold the two to the same bytes.

/// A value that can cross the wire.
pub trait Wire: Sized {
    fn put(&self, writer: &mut Writer);
    /// On bad input this marks the reader as failed, and returns anything.
    fn take(reader: &mut Reader) -> Self;
}

pub struct Writer<'a> {
    buffer: &'a mut [u8],
    length: usize,
}

impl<'a> Writer<'a> {
    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, length: 0 }
    }

    /// The bytes written, or none if they did not fit.
    pub fn length(&self) -> Option<usize> {
        (self.length <= self.buffer.len()).then_some(self.length)
    }

    #[cfg_attr(target_arch = "avr", inline(never))]
    pub fn byte(&mut self, byte: u8) {
        if let Some(slot) = self.buffer.get_mut(self.length) {
            *slot = byte;
        }
        self.length += 1;
    }

    #[cfg_attr(target_arch = "avr", inline(never))]
    fn varint(&mut self, mut value: u32) {
        while value >= 0x80 {
            self.byte(value as u8 | 0x80);
            value >>= 7;
        }
        self.byte(value as u8);
    }
}

pub struct Reader<'a> {
    rest: &'a [u8],
    pub failed: bool,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, failed: false }
    }

    #[cfg_attr(target_arch = "avr", inline(never))]
    pub fn byte(&mut self) -> u8 {
        let byte = self.rest.split_off_first();
        self.failed |= byte.is_none();
        byte.copied().unwrap_or(0)
    }

    #[cfg_attr(target_arch = "avr", inline(never))]
    fn varint(&mut self) -> u32 {
        let (mut value, mut shift) = (0, 0u8);
        loop {
            let byte = self.byte();
            value |= u32::from(byte & 0x7f) << shift;
            if shift == 28 {
                self.failed |= byte > 0x0f;
                return value;
            }
            if byte < 0x80 {
                return value;
            }
            shift += 7;
        }
    }
}

/// One copy of each serves every field of its type.
macro_rules! scalar {
    ($type:ty, |$value:ident, $writer:ident| $put:expr, |$reader:ident| $take:expr) => {
        impl Wire for $type {
            #[cfg_attr(target_arch = "avr", inline(never))]
            #[cfg_attr(not(target_arch = "avr"), inline)]
            fn put(&self, $writer: &mut Writer) {
                let $value = *self;
                $put
            }

            #[cfg_attr(target_arch = "avr", inline(never))]
            #[cfg_attr(not(target_arch = "avr"), inline)]
            fn take($reader: &mut Reader) -> Self {
                $take
            }
        }
    };
}

scalar!(u8, |value, writer| writer.byte(value), |reader| reader.byte());
scalar!(u32, |value, writer| writer.varint(value), |reader| reader.varint());
scalar!(bool, |value, writer| writer.byte(value.into()), |reader| {
    let byte = reader.byte();
    reader.failed |= byte > 1;
    byte == 1
});
scalar!(
    u16,
    |value, writer| match value {
        // Samples take this path, thousands of times a second.
        0x80..0x4000 => {
            writer.byte(value as u8 | 0x80);
            writer.byte(((value << 1) >> 8) as u8);
        }
        _ => writer.varint(value.into()),
    },
    |reader| {
        let value = reader.varint();
        reader.failed |= value > 0xffff;
        value as u16
    }
);
scalar!(i32, |value, writer| writer.varint(((value << 1) ^ (value >> 31)) as u32), |reader| {
    let zigzag = reader.varint();
    (zigzag >> 1) as i32 ^ -((zigzag & 1) as i32)
});
scalar!(i16, |value, writer| i32::from(value).put(writer), |reader| {
    let zigzag = u16::take(reader);
    (zigzag >> 1) as i16 ^ -((zigzag & 1) as i16)
});

impl<T: Wire> Wire for Option<T> {
    fn put(&self, writer: &mut Writer) {
        writer.byte(self.is_some().into());
        if let Some(value) = self {
            value.put(writer);
        }
    }

    #[cfg_attr(target_arch = "avr", inline(never))]
    fn take(reader: &mut Reader) -> Self {
        bool::take(reader).then(|| T::take(reader))
    }
}

impl<T: Wire + Copy + Default, const N: usize> Wire for [T; N] {
    fn put(&self, writer: &mut Writer) {
        self.iter().for_each(|value| value.put(writer));
    }

    fn take(reader: &mut Reader) -> Self {
        let mut values = [T::default(); N];
        values.iter_mut().for_each(|value| *value = T::take(reader));
        values
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, writer: &mut Writer) {
        self.0.put(writer);
        self.1.put(writer);
    }

    fn take(reader: &mut Reader) -> Self {
        (A::take(reader), B::take(reader))
    }
}
