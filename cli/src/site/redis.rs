//! Redis from this process.

use std::{cell::RefCell, time::Duration};

use joulegate_edge::store::redis::{Connection, Value};

pub struct Native(RefCell<redis::Connection>);

impl Native {
    pub fn open(url: &str) -> redis::RedisResult<Self> {
        let connection =
            redis::Client::open(url)?.get_connection_with_timeout(Duration::from_secs(3))?;
        connection.set_read_timeout(Some(Duration::from_secs(10)))?;
        Ok(Self(connection.into()))
    }
}

impl Connection for Native {
    fn execute(&self, command: &str, arguments: &[&[u8]]) -> Result<Vec<Value>, String> {
        redis::cmd(command)
            .arg(arguments)
            .query(&mut *self.0.borrow_mut())
            .map(flatten)
            .map_err(|error| format!("Redis: {error}"))
    }
}

fn flatten(value: redis::Value) -> Vec<Value> {
    match value {
        redis::Value::Array(values) => values.into_iter().flat_map(flatten).collect(),
        redis::Value::Int(number) => vec![Value::Integer(number)],
        redis::Value::BulkString(bytes) => vec![Value::Bytes(bytes)],
        // The edge reads no status reply.
        _ => vec![Value::Nil],
    }
}
