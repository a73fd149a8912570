//! Captures the library's log in a test.

use std::sync::{Arc, Mutex};

/// What the library logs on this thread, for as long as this is kept.
pub(crate) struct Log {
    text: LogText,
    _guards: (tracing::subscriber::DefaultGuard, tracing::Dispatch),
}

#[derive(Clone, Default)]
struct LogText(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for LogText {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Log {
    pub(crate) fn start(level: tracing::Level) -> Self {
        let text = LogText::default();
        let (writer, subscriber) = (text.clone(), tracing_subscriber::fmt().with_max_level(level));
        let default = tracing::subscriber::set_default(
            subscriber.with_writer(move || writer.clone()).finish(),
        );
        // With a lone subscriber, tracing lets the first thread to reach a span turn it off for all.
        let second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
        Self { text, _guards: (default, second) }
    }

    /// The text since the last call.
    pub(crate) fn take(&self) -> String {
        String::from_utf8(std::mem::take(&mut self.text.0.lock().unwrap())).unwrap()
    }
}
