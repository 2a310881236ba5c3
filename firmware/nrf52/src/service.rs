//! The CoAP service on the GATT server.

use joulegate_protocol::gatt::{self, Peripheral, Value};
use nrf_softdevice::{
    RawError, Softdevice,
    ble::{
        Connection, SecurityMode, Uuid,
        gatt_server::{
            self, CharacteristicHandles, IndicateValueError, RegisterError, Server, WriteOp,
            builder::ServiceBuilder,
            characteristic::{Attribute, Metadata, Properties},
        },
    },
};

pub enum Event {
    Written(Value),
    Subscribed,
    /// The peer has confirmed an indication, so another may follow.
    Confirmed,
}

pub struct Service {
    downstream: CharacteristicHandles,
    upstream: CharacteristicHandles,
}

impl Service {
    pub fn register(softdevice: &mut Softdevice) -> Result<Self, RegisterError> {
        let uuid = |uuid: gatt::Uuid| Uuid::new_128(&uuid.0.to_le_bytes());
        let first = Peripheral::first_value();
        let value = || Attribute::new(first.as_bytes()).variable_len(Value::MAX as u16);
        let mut service = ServiceBuilder::new(softdevice, uuid(gatt::SERVICE))?;
        let mut add = |id, value, properties| {
            Ok::<_, RegisterError>(
                service.add_characteristic(uuid(id), value, Metadata::new(properties))?.build(),
            )
        };
        Ok(Self {
            downstream: add(
                gatt::DOWNSTREAM,
                value().read_security(SecurityMode::NoAccess),
                Properties::new().write().write_without_response(),
            )?,
            upstream: add(
                gatt::UPSTREAM,
                value().write_security(SecurityMode::NoAccess),
                Properties::new().read().notify().indicate(),
            )?,
        })
    }

    /// Puts a value where it can be read.
    pub fn set_upstream(&self, softdevice: &Softdevice, value: &Value) {
        // The handle is ours and the value fits, so it cannot fail.
        let _ = gatt_server::set_value(softdevice, self.upstream.value_handle, value.as_bytes());
    }

    /// Sends a value in the way that the peer subscribed to. Gives it back if it must wait for the
    /// indication before it to be confirmed.
    pub fn push(&self, connection: &Connection, value: Value) -> Option<Value> {
        let (handle, bytes) = (self.upstream.value_handle, value.as_bytes());
        match gatt_server::indicate_value(connection, handle, bytes) {
            Err(IndicateValueError::Raw(RawError::Busy)) => return Some(value),
            // A peer that did not subscribe at all reads instead.
            Err(_) => _ = gatt_server::notify_value(connection, handle, bytes),
            Ok(()) => {}
        }
        None
    }
}

impl Server for Service {
    type Event = Event;

    fn on_write(
        &self,
        _: &Connection,
        handle: u16,
        _: WriteOp,
        _: usize,
        data: &[u8],
    ) -> Option<Event> {
        if handle == self.downstream.value_handle {
            Value::new(data).map(Event::Written)
        } else {
            (handle == self.upstream.cccd_handle).then_some(Event::Subscribed)
        }
    }

    fn on_indicate_confirm(&self, _: &Connection, _: u16) -> Option<Event> {
        Some(Event::Confirmed)
    }
}
