//! One MQTT 3.1.1 connection, in rumqttc's packets.
//!
//! rumqttc's own event loop hangs up on a message that is too large. A retained one would come
//! again with each new connection, and hide the whole laboratory. Here its excess is passed over.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use rumqttc::mqttbytes::{Error as PacketError, FixedHeader};
use rumqttc::{
    Connect, ConnectReturnCode, LastWill, Packet, Publish, QoS, Subscribe, SubscribeFilter,
    SubscribeReasonCode, Unsubscribe,
};

use super::broker::{Address, Broker, BrokerError, PATIENCE, Stream};

pub const MAX_MESSAGE_BYTES: usize = 64 << 10;
/// Under any topic, a message that is cut to this is still longer than [`MAX_MESSAGE_BYTES`].
const MAX_PACKET_BYTES: usize = MAX_MESSAGE_BYTES + (65 << 10);
/// The broker sends the last will after one and a half times this.
const KEEP_ALIVE_S: u16 = 10;
const PING_AFTER: Duration = Duration::from_secs(3);
const MAX_UNACKNOWLEDGED: usize = 16;
/// MQTT does not mark the last retained message. Some brokers send them after later answers.
const RETAINED_QUIET: Duration = Duration::from_millis(200);

type Result<T> = std::result::Result<T, BrokerError>;

/// Any error ends the connection. Its owner must call something every few seconds to keep it alive.
pub struct Connection {
    address: Address,
    stream: Box<dyn Stream>,
    socket: TcpStream,
    inbox: BytesMut,
    /// What is still to come of a packet that was cut short.
    excess_bytes: usize,
    last_sent: Instant,
    /// Since when the broker has owed an answer, and has sent nothing.
    awaited: Option<Instant>,
    last_id: u16,
    unacknowledged: HashSet<u16>,
}

impl Connection {
    /// The broker retains the `will`, a topic and a message, when the connection ends.
    pub fn open(broker: &Broker, client: &str, will: Option<(String, Vec<u8>)>) -> Result<Self> {
        let mut request = Connect::new(client);
        request.keep_alive = KEEP_ALIVE_S;
        request.last_will =
            will.map(|(topic, message)| LastWill::new(topic, message, QoS::AtLeastOnce, true));
        if let Some(user) = &broker.address.user {
            request.set_login(user, broker.password()?);
        }
        let (stream, socket) = broker.connect()?;
        let mut connection = Self {
            address: broker.address.clone(),
            stream,
            socket,
            inbox: BytesMut::new(),
            excess_bytes: 0,
            last_sent: Instant::now(),
            awaited: None,
            last_id: 0,
            unacknowledged: HashSet::new(),
        };
        let address = &broker.address;
        connection.send(Packet::Connect(request))?;
        let Ok(Some(Packet::ConnAck(answer))) = connection.read(Instant::now() + PATIENCE) else {
            let tip = if address.tls { "" } else { ", and whether it needs mqtts://" };
            return Err(BrokerError::Unreachable(format!(
                "{address} does not answer as an MQTT broker. Check the port{tip}"
            )));
        };
        let why = match (answer.code, &address.user) {
            (ConnectReturnCode::Success, _) => return Ok(connection),
            (ConnectReturnCode::ServiceUnavailable, _) => return Err(connection.lost("it is busy")),
            (ConnectReturnCode::RefusedProtocolVersion, _) => "does not take MQTT 3.1.1".into(),
            (ConnectReturnCode::BadClientId, _) => format!("does not take the client ID {client}"),
            (_, None) => format!(
                "refused to connect without a user and a password. Write USER@{address} in the address, and give --password-file"
            ),
            (_, Some(user)) => match &broker.password_file {
                Some(path) => format!(
                    "refused the user `{user}` or the password. Check the name, and {}",
                    path.display()
                ),
                None => format!("refused the user `{user}` with no password. Give --password-file"),
            },
        };
        Err(BrokerError::Refused(format!("the broker at {address} {why}")))
    }

    /// Returns once `visit` has seen the retained messages of `filters`, and any others meanwhile.
    pub fn subscribe(&mut self, filters: &[String], mut visit: impl FnMut(Publish)) -> Result<()> {
        let each = filters.iter().map(|text| SubscribeFilter::new(text.clone(), QoS::AtMostOnce));
        let request = Subscribe { pkid: self.next_id(), ..Subscribe::new_many(each) };
        self.send(Packet::Subscribe(request))?;
        let (mut until, mut is_answered) = (Instant::now() + PATIENCE, false);
        while let Some(packet) = self.next(until)? {
            match packet {
                Packet::SubAck(answer) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return Err(BrokerError::Refused(format!(
                            "the broker at {} does not let this user read plante/#. Check its access list",
                            self.address
                        )));
                    }
                    // Its answer queues behind what the subscription has brought.
                    self.send(Packet::PingReq)?;
                }
                Packet::PingResp => (until, is_answered) = (Instant::now() + RETAINED_QUIET, true),
                Packet::Publish(message) => {
                    if message.retain {
                        until =
                            Instant::now() + if is_answered { RETAINED_QUIET } else { PATIENCE };
                    }
                    visit(message);
                }
                _ => {}
            }
        }
        if is_answered { Ok(()) } else { Err(self.lost("it does not answer")) }
    }

    pub fn unsubscribe(&mut self, filter: &str) -> Result<()> {
        let request = Unsubscribe { pkid: self.next_id(), ..Unsubscribe::new(filter) };
        self.send(Packet::Unsubscribe(request))
    }

    /// The next message, if one comes before `until`.
    pub fn receive(&mut self, until: Instant) -> Result<Option<Publish>> {
        while let Some(packet) = self.next(until)? {
            if let Packet::Publish(message) = packet {
                return Ok(Some(message));
            }
        }
        Ok(None)
    }

    /// The broker is known to have the message only after [`Self::flush`].
    pub fn publish(&mut self, topic: String, message: Vec<u8>, retain: bool) -> Result<()> {
        self.await_acknowledgements(MAX_UNACKNOWLEDGED - 1)?;
        let pkid = self.next_id();
        self.unacknowledged.insert(pkid);
        let packet = Publish { pkid, retain, ..Publish::new(topic, QoS::AtLeastOnce, message) };
        self.send(Packet::Publish(packet))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.await_acknowledgements(0)
    }

    /// Leaves without the last will.
    pub fn close(mut self) {
        let _ = self.send(Packet::Disconnect);
    }

    fn await_acknowledgements(&mut self, most_left: usize) -> Result<()> {
        let until = Instant::now() + PATIENCE;
        while self.unacknowledged.len() > most_left {
            self.next(until)?.ok_or_else(|| self.lost("it does not answer"))?;
        }
        Ok(())
    }

    fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id.checked_add(1).unwrap_or(1);
        self.last_id
    }

    fn send(&mut self, packet: Packet) -> Result<()> {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, usize::MAX).map_err(|error| self.lost(error))?;
        self.last_sent = Instant::now();
        self.stream.write_all(&bytes).and_then(|()| self.stream.flush()).map_err(|e| self.lost(e))
    }

    /// As [`Self::read`], and keeps the connection alive meanwhile.
    fn next(&mut self, until: Instant) -> Result<Option<Packet>> {
        while Instant::now() < until {
            if self.last_sent.elapsed() >= PING_AFTER {
                self.send(Packet::PingReq)?;
                self.awaited.get_or_insert(self.last_sent);
            }
            let packet = self.read(until.min(self.last_sent + PING_AFTER));
            if let Some(packet) = packet.map_err(|error| self.lost(error))? {
                if let Packet::PubAck(answer) = &packet {
                    self.unacknowledged.remove(&answer.pkid);
                }
                return Ok(Some(packet));
            }
            if self.awaited.is_some_and(|since| since.elapsed() >= PATIENCE) {
                return Err(self.lost("it does not answer"));
            }
        }
        Ok(None)
    }

    fn read(&mut self, until: Instant) -> io::Result<Option<Packet>> {
        let mut chunk = [0; 16 << 10];
        loop {
            if let Some(packet) = self.take_packet().map_err(io::Error::other)? {
                return Ok(Some(packet));
            }
            let left = until.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Ok(None);
            }
            self.socket.set_read_timeout(Some(left))?;
            match self.stream.read(&mut chunk).map_err(|error| (error.kind(), error)) {
                Ok(0) | Err((ErrorKind::UnexpectedEof, _)) => {
                    return Err(io::Error::other("it closed the connection"));
                }
                Ok(count) => {
                    self.inbox.extend_from_slice(&chunk[..count]);
                    self.awaited = None;
                }
                Err((ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted, _)) => {}
                Err((_, error)) => return Err(error),
            }
        }
    }

    fn take_packet(&mut self) -> std::result::Result<Option<Packet>, PacketError> {
        let passed = self.excess_bytes.min(self.inbox.len());
        self.inbox.advance(passed);
        self.excess_bytes -= passed;
        match Packet::read(&mut self.inbox, MAX_PACKET_BYTES) {
            Ok(packet) => Ok(Some(packet)),
            Err(PacketError::InsufficientBytes(_)) => Ok(None),
            Err(PacketError::PayloadSizeLimitExceeded(length)) => {
                if self.inbox.len() < MAX_PACKET_BYTES {
                    return Ok(None);
                }
                // The last byte of the length is the first without its top bit.
                let length_bytes = 1 + self.inbox[1..].iter().take_while(|b| **b >= 0x80).count();
                let header = FixedHeader::new(self.inbox[0], length_bytes, length);
                self.excess_bytes = header.frame_length() - MAX_PACKET_BYTES;
                let start = self.inbox.split_to(MAX_PACKET_BYTES).freeze();
                Publish::read(header, start).map(|message| Some(Packet::Publish(message)))
            }
            Err(error) => Err(error),
        }
    }

    fn lost(&self, why: impl std::fmt::Display) -> BrokerError {
        BrokerError::Unreachable(format!("lost the broker at {}: {why}", self.address))
    }
}

/// The waits between tries to connect: short at first, and never long enough to miss much.
pub fn retry_delay(failures: u32) -> Duration {
    Duration::from_millis(250 << failures.min(4))
}
