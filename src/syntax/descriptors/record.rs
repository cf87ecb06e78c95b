//! A descriptor's fields under their names in the standard, kept as they are read.

use super::super::bits::{BitReader, Field};
use super::super::{Error, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Number(u32),
    Text(String),
    Bytes(Vec<u8>),
    /// One record for each turn of a loop.
    Entries(Vec<Record>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub name: &'static str,
    pub fields: Vec<(&'static str, Value)>,
    /// The width and value of each reserved field, those in loops included.
    pub reserved: Vec<(usize, u32)>,
    /// Why reading stopped early. The fields before that point are good.
    pub error: Option<Error>,
}

impl Record {
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.fields.iter().find(|field| field.0 == name).map(|field| &field.1)
    }
}

/// A bit reader that writes a [`Record`].
pub(super) struct Reader<'a> {
    bits: BitReader<'a>,
    fields: Vec<(&'static str, Value)>,
    reserved: Vec<(usize, u32)>,
}

impl<'a> Reader<'a> {
    pub fn record(name: &'static str, body: &'a [u8], read: impl FnOnce(&mut Self) -> Result<()>) -> Record {
        let mut reader = Self { bits: BitReader::new(body), fields: Vec::new(), reserved: Vec::new() };
        let error = read(&mut reader).err();
        Record { name, fields: reader.fields, reserved: reader.reserved, error }
    }

    pub fn bytes_left(&self) -> usize {
        self.bits.remaining() / 8
    }

    pub fn at_end(&self) -> bool {
        self.bits.remaining() == 0
    }

    pub fn peek_byte(&self) -> u8 {
        self.bits.peek(8) as u8
    }

    pub fn reserved(&mut self, bits: usize) -> Result<()> {
        self.reserved.push((bits, self.bits.read("reserved", bits as u32)?));
        Ok(())
    }

    pub fn read<T: Field>(&mut self, name: &'static str, bits: u32) -> Result<T> {
        let value = self.bits.read(name, bits)?;
        self.fields.push((name, Value::Number(value)));
        Ok(T::from_bits(value))
    }

    pub fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.read::<u8>(name, 1)? == 1)
    }

    pub fn read_if<T: Field>(&mut self, present: bool, name: &'static str, bits: u32) -> Result<Option<T>> {
        present.then(|| self.read(name, bits)).transpose()
    }

    /// Fields that are recorded and not otherwise used.
    pub fn numbers(&mut self, fields: &[(&'static str, u32)]) -> Result<()> {
        for &(name, bits) in fields {
            self.read::<u32>(name, bits)?;
        }
        Ok(())
    }

    pub fn bytes(&mut self, name: &'static str, count: usize) -> Result<&'a [u8]> {
        let bytes = self.bits.bytes(name, count)?;
        if count > 0 {
            self.fields.push((name, Value::Bytes(bytes.to_vec())));
        }
        Ok(bytes)
    }

    pub fn rest(&mut self, name: &'static str) -> Result<()> {
        self.bytes(name, self.bytes_left())?;
        Ok(())
    }

    pub fn text(&mut self, name: &'static str, count: usize, decode: fn(&[u8]) -> String) -> Result<String> {
        // GLib's strings cannot hold NUL, and no control character belongs in a name.
        let text = decode(self.bits.bytes(name, count)?).replace(char::is_control, "");
        self.fields.push((name, Value::Text(text.clone())));
        Ok(text)
    }

    /// An ISO 639 code.
    pub fn language(&mut self, name: &'static str) -> Result<String> {
        self.text(name, 3, latin1)
    }

    pub fn language_if(&mut self, present: bool, name: &'static str) -> Result<Option<String>> {
        present.then(|| self.language(name)).transpose()
    }

    /// Reads a loop into `into`, where the turns before an error remain.
    pub fn entries<T>(
        &mut self,
        name: &'static str,
        count: usize,
        into: &mut Vec<T>,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<()> {
        let outer = std::mem::take(&mut self.fields);
        let mut records = Vec::new();
        let mut result = Ok(());
        for _ in 0..count {
            match read(self) {
                Ok(entry) => into.push(entry),
                Err(error) => {
                    result = Err(error);
                    break;
                }
            }
            let fields = std::mem::take(&mut self.fields);
            records.push(Record { name: "entry", fields, reserved: Vec::new(), error: None });
        }
        self.fields = outer;
        self.fields.push((name, Value::Entries(records)));
        result
    }
}

pub(super) fn latin1(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| char::from(byte)).collect()
}
