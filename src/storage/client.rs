//! One process's connections to a store, and the attempts that a request gets.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::time::Duration;

use object_store::GetOptions;
use tokio::sync::Semaphore;

use super::address::{Address, Root};
use super::answer::Answer;
use super::cloud::{self, Cloud};
use super::failure::{Again, Failure};
use super::settings::Settings;
use super::web::Web;

/// The most ranges under way at once, over all threads.
pub const CONNECTIONS: usize = 64;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// A longer `Retry-After` would look like a hang.
const LONGEST_ASKED_PAUSE: Duration = Duration::from_secs(300);

pub struct Client {
    backend: Backend,
    pub connections: Semaphore,
    max_attempts: usize,
    timeout: Option<Duration>,
}

enum Backend {
    Cloud(Box<dyn Cloud>),
    Web(Web),
}

impl Client {
    pub fn new(root: &Root, settings: &Settings) -> Result<Self, String> {
        // This fails, harmlessly, if the program has chosen its own.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        Ok(Self {
            max_attempts: settings.max_attempts()?,
            timeout: settings.duration("timeout")?,
            connections: Semaphore::new(CONNECTIONS),
            backend: match cloud::connect(root, settings)? {
                Some(cloud) => Backend::Cloud(cloud),
                None => Backend::Web(Web::new(settings)?),
            },
        })
    }

    pub fn cloud(&self) -> Result<&dyn Cloud, Failure> {
        match &self.backend {
            Backend::Cloud(cloud) => Ok(&**cloud),
            Backend::Web(_) => Err(Failure::new(ErrorKind::Unsupported, "it is not in a bucket")),
        }
    }

    /// One attempt at reading an object. Any status but success is a failure.
    pub async fn get(&self, address: &Address, options: GetOptions) -> Result<Answer, Failure> {
        match (&self.backend, &address.link) {
            (Backend::Web(web), Some(link)) => web.get(link, options.range.as_ref()).await,
            _ => cloud::get(self.cloud()?, &address.key, options).await,
        }
    }

    pub async fn timed<T, E: Into<Failure>>(
        &self,
        attempt: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Failure> {
        let limit = self.timeout.unwrap_or(Duration::MAX);
        let late = |_| Failure::broken(ErrorKind::TimedOut, format!("timed out after {limit:?}"));
        tokio::time::timeout(limit, attempt).await.map_err(late)?.map_err(Into::into)
    }

    /// For a request that does no harm if it arrives twice. Each attempt is signed afresh.
    pub async fn retrying<T, E: Into<Failure>, F: Future<Output = Result<T, E>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T, Failure> {
        let mut attempts = self.attempts();
        loop {
            match self.timed(attempt()).await {
                Ok(value) => return Ok(value),
                Err(failure) => attempts.pause_after(failure).await?,
            }
        }
    }

    pub fn attempts(&self) -> Attempts {
        Attempts { made: 0, most: self.max_attempts }
    }
}

pub struct Attempts {
    made: usize,
    most: usize,
}

impl Attempts {
    /// Waits until the next attempt is due, or gives the failure back if there is to be none.
    pub async fn pause_after(&mut self, mut failure: Failure) -> Result<(), Failure> {
        self.made += 1;
        let asked = match failure.again {
            Again::Never => return Err(failure),
            Again::IfHarmless => Duration::ZERO,
            Again::After(pause) => pause,
        };
        if asked > LONGEST_ASKED_PAUSE {
            failure.text += &format!(" (the server asks to wait {} seconds)", asked.as_secs());
            return Err(failure);
        }
        if self.made == self.most {
            failure.text += &format!(" (attempt {0} of {0})", self.most);
            return Err(failure);
        }
        let grown = FIRST_PAUSE.mul_f64(1.6f64.powi(self.made.min(20) as i32 - 1));
        // Requests that failed together should not come back together.
        let chance = RandomState::new().hash_one(()) as f64 / u64::MAX as f64;
        tokio::time::sleep(asked + grown.min(LONGEST_PAUSE).mul_f64(0.5 + chance / 2.0)).await;
        Ok(())
    }
}
