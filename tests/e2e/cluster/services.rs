//! The real services that `deploy/setup.sh test` provides, started on loopback.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use autogram_store::runtime;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{ObjectStore, ObjectStoreExt, RetryConfig};
use tempfile::TempDir;
use tonic::codegen::tokio_stream::StreamExt;

use super::process::{Process, free_address, free_port, until};
use crate::sandbox::{Ran, Sandbox};

/// The folder into which the set-up script puts programs.
pub(super) static TOOLS: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/setup.sh");
    Ran::of(Command::new(script).arg("path")).stdout.trim_end().into()
});

/// A program from the set-up script's folder or from `PATH`, with none of the developer's variables.
pub(crate) fn tool(name: &str) -> Command {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::iter::once(TOOLS.clone()).chain(std::env::split_paths(&path));
    let found = folders.map(|folder| folder.join(name)).find(|program| program.exists());
    let mut command = Command::new(found.unwrap_or_else(|| panic!("{name} is missing; run `deploy/setup.sh test`")));
    command.env_clear().env("PATH", path);
    command
}

/// Runs a tool that must succeed, and returns its standard output.
#[track_caller]
pub(crate) fn output(command: &mut Command) -> String {
    let ran = Ran::of(command);
    assert_eq!(ran.status, Some(0), "{command:?}\n{}{}", ran.stdout, ran.stderr);
    ran.stdout
}

/// Writes `ca.crt`, and `tls.crt` with `tls.key` for 127.0.0.1 and `autogram.test`, into a folder of the sandbox.
pub(crate) fn certificates(sandbox: &Sandbox, folder: &str) {
    std::fs::create_dir_all(sandbox.path(folder)).unwrap();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    let leaf = "-subj /CN=leaf -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key \
                -addext subjectAltName=IP:127.0.0.1,DNS:autogram.test -addext basicConstraints=CA:FALSE";
    for rest in [&format!("-subj /CN={folder} -keyout ca.key -out ca.crt"), leaf] {
        let arguments = request.split_whitespace().chain(rest.split_whitespace());
        output(tool("openssl").args(arguments).current_dir(sandbox.path(folder)));
    }
}

pub(super) const KEY_ID: &str = "test";
pub(super) const SECRET_KEY: &str = "testsecret";

/// One S3 server for all tests, since it is slow to start.
pub(super) struct S3 {
    pub(super) address: String,
    pub(super) bucket: AmazonS3,
    /// A static is never dropped, so a shell stops the server when its input, and so this program, ends.
    _keeper: Child,
}

pub(super) static S3: LazyLock<S3> = LazyLock::new(|| {
    const KEEPER: &str = r#"folder=$1; shift; trap '' INT; "$@" & read -r _; kill -9 $!; wait; rm -rf "$folder""#;
    let (folder, port) = (TempDir::new().unwrap().keep(), free_port());
    let fixed = "server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none \
                 -master.volumeSizeLimitMB=64 -volume.max=100 -volume.preStopSeconds=0 \
                 -s3 -s3.port.iceberg=0 -s3.port.lance=0";
    let ports = ["master.port", "volume.port", "filer.port"].into_iter().flat_map(|flag| [(flag, ""), (flag, ".grpc")]);
    let mut keeper = tool("sh");
    keeper.args(["-c", KEEPER, "sh"]).arg(&folder).arg(tool("weed").get_program()).args(fixed.split_whitespace());
    keeper.args(ports.chain([("s3.port", ".grpc")]).map(|(flag, more)| format!("-{flag}{more}={}", free_port())));
    keeper.arg(format!("-s3.port={port}")).envs([("AWS_ACCESS_KEY_ID", KEY_ID), ("AWS_SECRET_ACCESS_KEY", SECRET_KEY)]);
    keeper.current_dir(&folder).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    let address = format!("127.0.0.1:{port}");
    let builder = AmazonS3Builder::new().with_endpoint(format!("http://{address}")).with_allow_http(true);
    let builder = builder.with_access_key_id(KEY_ID).with_secret_access_key(SECRET_KEY).with_bucket_name("bucket");
    let bucket = builder.with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() }).build().unwrap();
    let s3 = S3 { address, bucket, _keeper: keeper.spawn().unwrap() };
    // The first write creates the bucket.
    until("the S3 server starts", || runtime().block_on(s3.bucket.put(&"ready".into(), "yes".into())).is_ok());
    s3
});

impl S3 {
    pub(super) fn put(&self, name: &str, content: impl Into<Vec<u8>>) {
        runtime().block_on(self.bucket.put(&name.into(), content.into().into())).unwrap();
    }

    pub(super) fn get(&self, name: &str) -> Vec<u8> {
        let read = async { self.bucket.get(&name.into()).await?.bytes().await };
        runtime().block_on(read).unwrap_or_else(|cause| panic!("{name}: {cause}")).into()
    }

    pub(super) fn list(&self, folder: &str) -> Vec<String> {
        let names = self.bucket.list(Some(&folder.into())).map(|file| file.unwrap().location.to_string());
        runtime().block_on(names.collect())
    }
}

/// The variables that send a process to the S3 server, or to a proxy of it.
pub(super) fn s3_variables(address: &str) -> [(&'static str, String); 3] {
    [
        ("AWS_ENDPOINT_URL", format!("http://{address}")),
        ("AWS_ACCESS_KEY_ID", KEY_ID.into()),
        ("AWS_SECRET_ACCESS_KEY", SECRET_KEY.into()),
    ]
}

pub(super) struct Etcd {
    pub(super) url: String,
    server: Process,
    command: Command,
    /// The flags that let `etcdctl` in.
    access: Vec<String>,
    folder: TempDir,
}

impl Etcd {
    pub(super) fn start() -> Self {
        Self::launch("http", &[], Vec::new())
    }

    /// With TLS that demands a client certificate, from a folder of [`certificates`], and a password for `root`.
    pub(super) fn secured(certificates: PathBuf, password: &str) -> Self {
        let flags = |names: [&str; 3]| -> Vec<String> {
            let files = names.into_iter().zip(["ca.crt", "tls.crt", "tls.key"]);
            files.map(|(flag, file)| format!("--{flag}={}", certificates.join(file).display())).collect()
        };
        let server = flags(["trusted-ca-file", "cert-file", "key-file"]);
        let mut etcd = Self::launch("https", &server, flags(["cacert", "cert", "key"]));
        etcd.demand(password);
        etcd
    }

    /// With a password for `root`, and tokens that are JWTs. Its key is kept in the sandbox.
    pub(super) fn signing_tokens(sandbox: &Sandbox, password: &str) -> Self {
        for step in ["genrsa -out jwt.key 2048", "rsa -in jwt.key -pubout -out jwt.pub"] {
            output(tool("openssl").args(step.split(' ')).current_dir(sandbox.path("")));
        }
        let (public, private) = (sandbox.path("jwt.pub"), sandbox.path("jwt.key"));
        let flag =
            format!("--auth-token=jwt,pub-key={},priv-key={},sign-method=RS256", public.display(), private.display());
        let mut etcd = Self::launch("http", &[flag], Vec::new());
        etcd.demand(password);
        etcd
    }

    /// Of one cluster.
    pub(super) fn members(count: usize) -> Vec<Self> {
        let peers: Vec<String> = (0..count).map(|_| format!("http://{}", free_address())).collect();
        let members: Vec<Self> = (0..count).map(|own| Self::member("http", &[], Vec::new(), &peers, own)).collect();
        members.iter().for_each(Self::await_health);
        members
    }

    fn launch(scheme: &str, flags: &[String], access: Vec<String>) -> Self {
        let etcd = Self::member(scheme, flags, access, &[format!("http://{}", free_address())], 0);
        etcd.await_health();
        etcd
    }

    fn member(scheme: &str, flags: &[String], access: Vec<String>, peers: &[String], own: usize) -> Self {
        let (url, peer) = (format!("{scheme}://{}", free_address()), &peers[own]);
        let all: Vec<String> = peers.iter().zip(0..).map(|(peer, number)| format!("m{number}={peer}")).collect();
        let (folder, mut command) = (TempDir::new().unwrap(), tool("etcd"));
        command.arg("--data-dir").arg(folder.path().join("data")).args(flags).arg("--bcrypt-cost=4");
        command.args(["--listen-client-urls", &url, "--advertise-client-urls", &url, "--listen-peer-urls", peer]);
        command.args(["--initial-advertise-peer-urls", peer, "--initial-cluster", &all.join(",")]);
        command.args([&format!("--name=m{own}"), "--heartbeat-interval=20", "--election-timeout=200"]);
        Self { url, server: Process::start(&mut command), command, access, folder }
    }

    fn demand(&mut self, password: &str) {
        for step in [&format!("user add root:{password}"), "role add root", "user grant-role root root", "auth enable"]
        {
            output(&mut self.control(step));
        }
        self.access.push(format!("--user=root:{password}"));
    }

    pub(super) fn add_user(&self, name: &str) {
        output(&mut self.control(&format!("user add {name}:{name}")));
    }

    pub(super) fn freeze(&self) {
        self.server.signal(nix::sys::signal::Signal::SIGSTOP);
    }

    pub(super) fn kill(&mut self) {
        self.server.kill();
    }

    pub(super) fn lose_data(&self) {
        std::fs::remove_dir_all(self.folder.path().join("data")).unwrap();
    }

    pub(super) fn restart(&mut self) {
        self.server = Process::start(&mut self.command);
        self.await_health();
    }

    /// Every key and value, a line each.
    pub(super) fn contents(&self) -> String {
        output(&mut self.control("get --prefix /"))
    }

    fn await_health(&self) {
        until("etcd starts", || std::net::TcpStream::connect(self.url.split_once("//").unwrap().1).is_ok());
        until("etcd answers", || Ran::of(&mut self.control("get /")).status == Some(0));
    }

    fn control(&self, arguments: &str) -> Command {
        let mut command = tool("etcdctl");
        command.args(["--endpoints", &self.url, "--dial-timeout=30s", "--command-timeout=30s"]);
        command.args(&self.access).args(arguments.split(' '));
        command
    }
}
