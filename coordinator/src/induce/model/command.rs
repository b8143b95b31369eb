//! A program as the model: the prompt on its standard input, the grammar on its standard output.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use autogram_common::{Error, Result, bad_input};

use super::http::{MAX_QUOTE, MAX_REPLY, timed_out};
use super::{Answer, Provider};

const POLL: Duration = Duration::from_millis(10);

pub struct Program {
    /// Only this is ever shown or stored, since an argument may be a key.
    program: String,
    arguments: Vec<String>,
    model: Option<String>,
    timeout: Duration,
}

impl Program {
    /// `line` is split into words as a shell would, and nothing in it is expanded. `model` is for the record.
    pub fn new(line: &str, model: Option<String>, timeout: Duration) -> Result<Self> {
        let mut words = shell_words::split(line).map_err(|cause| bad_input!("`command`: {cause}"))?.into_iter();
        let program = words.next().ok_or_else(|| bad_input!("`command` is empty; give a program and its arguments"))?;
        Ok(Self { program, arguments: words.collect(), model, timeout })
    }

    fn run(&self, prompt: &str) -> Result<String> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child =
            command.spawn().map_err(|cause| bad_input!("cannot run it: {cause}; `command` uses no shell"))?;
        // A program need not read its input, so a broken pipe is no fault.
        let (input, prompt) = (child.stdin.take(), prompt.to_owned());
        thread::spawn(move || input.map(|mut input| input.write_all(prompt.as_bytes())));
        let readers = [collect(child.stdout.take()), collect(child.stderr.take())];
        let status = self.wait(&mut child, &readers).inspect_err(|_| _ = child.kill().and_then(|()| child.wait()))?;
        let [reply, complaints] = readers.map(|reader| reader.join().unwrap_or_default());
        if reply.len() as u64 >= MAX_REPLY {
            return Err(Error::Fatal(format!("it wrote more than {} MiB, which is no grammar", MAX_REPLY >> 20)));
        }
        if !status.success() {
            let last = &complaints[complaints.ceil_char_boundary(complaints.len().saturating_sub(MAX_QUOTE))..];
            return Err(Error::Fatal(format!("it failed with {status}: {:?}", last.trim())));
        }
        Ok(reply)
    }

    /// The readers count too: a child of the program may hold its output open.
    fn wait(&self, child: &mut Child, readers: &[JoinHandle<String>]) -> Result<ExitStatus> {
        let started = Instant::now();
        while started.elapsed() < self.timeout {
            match child.try_wait().map_err(|cause| Error::Fatal(format!("cannot wait for it: {cause}")))? {
                Some(status) if readers.iter().all(JoinHandle::is_finished) => return Ok(status),
                _ => thread::sleep(POLL),
            }
        }
        Err(timed_out(self.timeout))
    }
}

/// Closes the pipe at [`MAX_REPLY`], which ends a program that never stops writing.
fn collect(pipe: Option<impl Read + Send + 'static>) -> JoinHandle<String> {
    thread::spawn(move || {
        let mut bytes = Vec::new();
        _ = pipe.map(|pipe| pipe.take(MAX_REPLY).read_to_end(&mut bytes));
        String::from_utf8_lossy(&bytes).into_owned()
    })
}

impl Provider for Program {
    fn name(&self) -> &'static str {
        "command"
    }

    fn ask(&self, prompt: &str) -> Result<Answer> {
        let shown = format!("the command {:?}", self.program);
        let text = self.run(prompt).map_err(|error| error.at(&shown))?;
        Ok(Answer { text, model: self.model.clone().unwrap_or(shown) })
    }
}
