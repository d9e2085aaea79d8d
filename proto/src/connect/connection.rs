//! An open channel to a coordinator. Each call on it carries the token and this end's release.

use std::pin::Pin;
use std::sync::Once;
use std::task::{Context, Poll};

use tonic::Status;
use tonic::body::Body;
use tonic::codegen::Service;
use tonic::codegen::http::{HeaderValue, Request, Response, header};
use tonic::transport::{Channel, Error};

use crate::release::Release;
use crate::v1::experiments_client::ExperimentsClient;
use crate::v1::islands_client::IslandsClient;

/// A client trusts its coordinator, whose lists of workers, islands or ids are not cut into chunks.
const MAX_RESPONSE_BYTES: usize = 64 << 20;

pub type Experiments = ExperimentsClient<Connection>;
pub type Islands = IslandsClient<Connection>;

#[derive(Clone)]
pub struct Connection {
    pub(super) channel: Channel,
    pub(super) authorization: Option<HeaderValue>,
}

impl Connection {
    /// The bare channel, which sends no token.
    pub fn channel(&self) -> Channel {
        self.channel.clone()
    }

    pub fn experiments(&self) -> Experiments {
        ExperimentsClient::new(self.clone()).max_decoding_message_size(MAX_RESPONSE_BYTES)
    }

    pub fn islands(&self) -> Islands {
        IslandsClient::new(self.clone()).max_decoding_message_size(MAX_RESPONSE_BYTES)
    }
}

impl Service<Request<Body>> for Connection {
    type Response = Response<Body>;
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), Error>> {
        self.channel.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        Release::own().write(request.headers_mut());
        request.headers_mut().extend(self.authorization.clone().map(|value| (header::AUTHORIZATION, value)));
        let answer = self.channel.call(request);
        Box::pin(async { answer.await.inspect(warn_of_another_release) })
    }
}

fn warn_of_another_release(answer: &Response<Body>) {
    static WARNING: Once = Once::new();
    // A refusal may be a proxy's, and a coordinator tells strangers nothing.
    let is_served = answer.status().is_success() && !answer.headers().contains_key(Status::GRPC_STATUS);
    let (own, other) = (Release::own(), Release::read(answer.headers()));
    if other.as_ref().map_or(is_served, |other| *other != own) {
        let other = other.map_or("an earlier release".into(), |other| other.to_string());
        WARNING.call_once(|| {
            tracing::warn!("the coordinator is {other}, and this is {own}; install the same release on both");
        });
    }
}
