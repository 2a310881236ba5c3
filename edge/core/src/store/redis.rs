//! Redis, reached directly: for hosts whose own store has no atomics.

use super::{Store, Verdict, Watched, failed};
use crate::Result;

/// Redis runs a script as one step. It is sent the whole old value, so that the comparison rests on
/// no hash.
const SWAP: &[u8] = b"if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('SET', KEYS[1], ARGV[2]) return 1 end return 0";
/// A missing key gives an empty value, which no record is. Not every Spin passes on a nil in an array.
const GET_MANY: &[u8] = b"local values = redis.call('MGET', unpack(KEYS)) for i = 1, #values do values[i] = values[i] or '' end return values";
/// Lua unpacks fewer than 8,000 values.
const MAX_KEYS: usize = 5000;

/// One value of a reply. Arrays arrive flattened, as Spin delivers them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "Redis's own types")]
pub enum Value {
    Nil,
    Integer(i64),
    Bytes(Vec<u8>),
}

/// A connection to Redis.
pub trait Connection {
    /// Runs one command. The error must not hold the server's address.
    fn execute(
        &self,
        command: &str,
        arguments: &[&[u8]],
    ) -> std::result::Result<Vec<Value>, String>;
}

/// The store on a [`Connection`]. It uses the same keys as Spin's Redis store, so a site can move
/// between the two.
pub struct Redis<C> {
    /// The host's way to send a command.
    pub connection: C,
    /// Skips the check of persistence.
    pub trusted: bool,
}

impl<C: Connection> Redis<C> {
    /// Refuses unless the server answers.
    pub fn ping(&self) -> Result<()> {
        self.run("PING", &[]).map(drop)
    }

    fn run(&self, command: &str, arguments: &[&[u8]]) -> Result<Vec<Value>> {
        self.connection.execute(command, arguments).map_err(failed)
    }
}

fn texts(reply: Vec<Value>) -> impl Iterator<Item = String> {
    reply.into_iter().filter_map(|value| match value {
        Value::Bytes(bytes) => String::from_utf8(bytes).ok(),
        _ => None,
    })
}

impl<C: Connection> Store for Redis<C> {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        match self.run("GET", &[key.as_bytes()])?.pop() {
            Some(Value::Bytes(value)) => Ok(Some(value)),
            Some(Value::Nil) | None => Ok(None),
            Some(Value::Integer(_)) => Err(failed("GET returned a number")),
        }
    }

    fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        self.run("SET", &[key.as_bytes(), value]).map(drop)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.run("DEL", &[key.as_bytes()]).map(drop)
    }

    fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        let (pattern, mut cursor, mut keys) = (format!("{prefix}*"), String::from("0"), Vec::new());
        loop {
            let mut reply = texts(self.run(
                "SCAN",
                &[cursor.as_bytes(), b"MATCH", pattern.as_bytes(), b"COUNT", b"10000"],
            )?);
            cursor = reply.next().ok_or_else(|| failed("SCAN returned no cursor"))?;
            keys.extend(reply);
            if cursor == "0" {
                // SCAN may return a key more than once.
                keys.sort_unstable();
                keys.dedup();
                return Ok(keys);
            }
        }
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>> {
        let mut values = Vec::with_capacity(keys.len());
        for keys in keys.chunks(MAX_KEYS) {
            let count = keys.len().to_string();
            let keys_as_bytes = keys.iter().map(String::as_bytes);
            let arguments: Vec<_> =
                [GET_MANY, count.as_bytes()].into_iter().chain(keys_as_bytes).collect();
            let reply = self.run("EVAL", &arguments)?;
            if reply.len() != keys.len() {
                return Err(failed("MGET did not return a value for each key"));
            }
            values.extend(reply.into_iter().map(|value| match value {
                Value::Bytes(bytes) if !bytes.is_empty() => Some(bytes),
                _ => None,
            }));
        }
        Ok(values)
    }

    fn batches(&self) -> bool {
        true
    }

    fn watch(&self, key: &str) -> Result<Option<Watched<'_>>> {
        self.get(key)?.map_or(Ok(None), |value| self.watch_from(key, value))
    }

    fn watch_from(&self, key: &str, value: Vec<u8>) -> Result<Option<Watched<'_>>> {
        let (key, old) = (key.to_owned(), value.clone());
        let swap = move |new: &[u8]| {
            let reply = self.run("EVAL", &[SWAP, b"1", key.as_bytes(), &old, new])?;
            Ok(if reply == [Value::Integer(1)] { Verdict::Applied } else { Verdict::Unknown })
        };
        Ok(Some(Watched { value, swap: Box::new(swap) }))
    }

    /// Redis refuses a script with this first line whenever it would refuse a write.
    fn writable(&self) -> Result<()> {
        self.run("EVAL", &[b"#!lua\nreturn 1", b"0"]).map(drop)
    }

    fn durability_fault(&self) -> Result<Option<String>> {
        const NEEDED: [(&str, &str); 4] = [
            ("appendonly", "yes"),
            ("appendfsync", "always"),
            ("no-appendfsync-on-rewrite", "no"),
            ("maxmemory-policy", "noeviction"),
        ];
        const HIDDEN: &str = "Redis will not show its persistence settings (CONFIG GET, Redis 7 or \
            later); if it is durable, set trust_redis";
        if self.trusted {
            return Ok(None);
        }
        let arguments: Vec<&[u8]> =
            ["GET"].into_iter().chain(NEEDED.map(|(name, _)| name)).map(str::as_bytes).collect();
        let settings: Vec<String> = match self.run("CONFIG", &arguments) {
            Ok(reply) => texts(reply).collect(),
            Err(_) => self.ping().map(|()| Vec::new())?,
        };
        let shown = |name: &str| settings.chunks_exact(2).find(|pair| pair[0] == name);
        let wrong: Vec<_> = NEEDED
            .iter()
            .filter(|(name, value)| shown(name).is_some_and(|pair| pair[1] != *value))
            .map(|(name, value)| format!("`{name} {value}`"))
            .collect();
        if !wrong.is_empty() {
            return Ok(Some(format!("Redis could lose a charge; it needs {}", wrong.join(", "))));
        }
        Ok(NEEDED.iter().any(|(name, _)| shown(name).is_none()).then(|| HIDDEN.into()))
    }
}
