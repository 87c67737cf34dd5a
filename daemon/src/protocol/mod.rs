//! The control socket's messages and its client: all that the commands and the server share.

mod client;
mod messages;
mod status;

pub(crate) use self::client::{Client, SocketArg, user_socket};
pub(crate) use self::messages::{FieldHeader, Held, Request, Response, STUCK};
pub(crate) use self::status::{OutputStatus, Status};
