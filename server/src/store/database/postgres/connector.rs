//! Opens connections: to whichever of the URL's hosts accepts writes.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_postgres::config::{ChannelBinding, LoadBalanceHosts, SslMode, TargetSessionAttrs};
use tokio_postgres::{Config, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use super::connection::{Connection, Sharing};
use super::parameters::Parameters;
use super::password_file;
use super::tls::Tls;
use crate::store::database::{Failure, PATIENCE};

const DEFAULT_PORT: u16 = 5432;
/// Where builds of Postgres put their socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];
/// The system's own default, two hours, is too slow to notice a primary that has vanished.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(30);

struct Host {
    /// A name, an address or a socket folder.
    name: String,
    /// Where to find it, in place of looking its name up.
    address: Option<IpAddr>,
    port: u16,
}

impl Host {
    fn is_socket(&self) -> bool {
        self.name.starts_with('/') && self.address.is_none()
    }
}

impl std::fmt::Display for Host {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.name.contains(':') {
            true => write!(out, "[{}]:{}", self.name, self.port),
            false => write!(out, "{}:{}", self.name, self.port),
        }
    }
}

pub(super) struct Connector {
    hosts: Vec<Host>,
    /// Which host to try first: the last that accepted writes.
    primary: AtomicUsize,
    /// All but the host and TLS.
    config: Config,
    password_file: Option<PathBuf>,
    tls: Arc<Tls>,
    /// For each host.
    connect_timeout: Duration,
    /// If the URL says.
    sharing: Option<Sharing>,
}

fn hosts(parameters: &Parameters) -> Result<Vec<Host>, String> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|it| parameters.list(it));
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(parameters.wrong("hostaddr", "must have one address for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(parameters.wrong("port", "must be one number, or one for each host"));
    }
    let host = |index: usize| {
        let given = |text: &&&str| !text.is_empty();
        let port = ports.get(index).or(ports.first()).filter(given).map(|port| port.parse());
        let port = port.transpose().map_err(|_| parameters.wrong("port", "must be a number"))?;
        let port = port.unwrap_or(DEFAULT_PORT);
        let address = addresses.get(index).filter(given);
        let name = names.get(index).filter(given).or(address);
        let address = address.map(|address| address.parse()).transpose();
        let address = address.map_err(|_| parameters.wrong("hostaddr", "must be an IP address"))?;
        Ok(Host { name: name.copied().unwrap_or_else(|| default_host(port)).into(), address, port })
    };
    (0..count).map(host).collect()
}

fn default_host(port: u16) -> &'static str {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost")
}

fn config(parameters: &Parameters) -> Result<Config, String> {
    let mut config = Config::new();
    let user = parameters.text("user").map(str::to_owned).or_else(|| whoami::username().ok());
    let user = user.ok_or_else(|| parameters.wrong("user", "is missing"))?;
    config.dbname(parameters.text("dbname").unwrap_or(&user)).user(user);
    let application = parameters.text("application_name");
    let application = application.or(parameters.text("fallback_application_name"));
    config.application_name(application.unwrap_or("tracewarden"));
    if let Some(password) = parameters.text("password") {
        config.password(password);
    }
    if let Some(options) = parameters.text("options") {
        config.options(options);
    }
    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = parameters.choice("channel_binding", &bindings)? {
        config.channel_binding(binding);
    }
    let orders = [("disable", LoadBalanceHosts::Disable), ("random", LoadBalanceHosts::Random)];
    if let Some(order) = parameters.choice("load_balance_hosts", &orders)? {
        config.load_balance_hosts(order);
    }
    // These words ask for what the server does anyway. Their others ask for what it cannot do.
    parameters
        .choice("target_session_attrs", &[("any", ()), ("read-write", ()), ("primary", ())])?;
    parameters.choice("gssencmode", &[("disable", ()), ("prefer", ())])?;
    parameters.choice("client_encoding", &[("UTF8", ()), ("UTF-8", ()), ("auto", ())])?;
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    set_keepalives(&mut config, parameters)?;
    Ok(config)
}

fn set_keepalives(config: &mut Config, parameters: &Parameters) -> Result<(), String> {
    let positive = |name| parameters.number::<u32>(name).map(|it| it.filter(|&it| it > 0));
    let seconds = |number: u32| Duration::from_secs(number.into());
    config.keepalives(parameters.number::<u32>("keepalives")? != Some(0));
    config.keepalives_idle(positive("keepalives_idle")?.map_or(KEEPALIVE_IDLE, seconds));
    if let Some(interval) = positive("keepalives_interval")? {
        config.keepalives_interval(seconds(interval));
    }
    if let Some(count) = positive("keepalives_count")? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = positive("tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(())
}

async fn attempt(
    config: &Config,
    tls: Option<MakeRustlsConnect>,
    sharing: Sharing,
) -> Result<Connection, Failure> {
    let (client, task) = match tls {
        None => {
            let (client, messages) = config.connect(NoTls).await?;
            (client, tokio::spawn(messages.map(drop)))
        }
        Some(tls) => {
            let (client, messages) = config.connect(tls).await?;
            (client, tokio::spawn(messages.map(drop)))
        }
    };
    Ok(Connection::set_up(client, AbortOnDropHandle::new(task), sharing).await?)
}

impl Connector {
    pub(super) fn new(parameters: &Parameters) -> Result<Connector, String> {
        let (hosts, mut config) = (hosts(parameters)?, config(parameters)?);
        let tls = Tls::new(parameters)?;
        config.ssl_negotiation(tls.negotiation);
        let connect_timeout = match parameters.number::<i32>("connect_timeout")? {
            None => PATIENCE,
            Some(seconds @ 1..) => Duration::from_secs(seconds.unsigned_abs().into()),
            Some(_) => Duration::MAX,
        };
        let password_file = parameters.text("passfile").map(PathBuf::from);
        let sharings = [("true", Sharing::PerTransaction), ("false", Sharing::PerSession)];
        Ok(Connector {
            hosts,
            primary: AtomicUsize::new(0),
            config,
            password_file: password_file.or_else(|| Some(std::env::home_dir()?.join(".pgpass"))),
            tls: Arc::new(tls),
            connect_timeout,
            sharing: parameters.choice("pgbouncer", &sharings)?,
        })
    }

    /// Names the database, without the password.
    pub(super) fn location(&self) -> String {
        let hosts: Vec<_> = self.hosts.iter().map(Host::to_string).collect();
        format!("postgres://{}/{}", hosts.join(","), self.config.get_dbname().unwrap_or_default())
    }

    /// Finds out whether a pooler shares out Postgres's processes by the transaction. If so, one
    /// connection meets several of them, or two connections meet the same one. If each of the two
    /// keeps to its own, they are returned for use.
    pub(super) async fn sharing(&self) -> Result<(Sharing, Vec<Connection>), Failure> {
        // These leave no settings behind.
        let first = self.connect(Sharing::PerTransaction).await?;
        if let Some(sharing) = self.sharing {
            first.close().await;
            return Ok((sharing, Vec::new()));
        }
        let pair = [first, self.connect(Sharing::PerTransaction).await?];
        let own = [pair[0].process_id().await?, pair[1].process_id().await?];
        let mut is_shared = own[0] == own[1];
        // Not in turns, which a pooler that goes round its connections could keep in step with.
        for which in [1, 0, 0, 1, 0, 1, 1, 0] {
            is_shared |= pair[which].process_id().await? != own[which];
        }
        if is_shared {
            join_all(pair.map(Connection::close)).await;
            return Ok((Sharing::PerTransaction, Vec::new()));
        }
        Ok((Sharing::PerSession, try_join_all(pair.map(Connection::into_unshared)).await?))
    }

    pub(super) async fn connect(&self, sharing: Sharing) -> Result<Connection, Failure> {
        let (first, count, mut causes) = (self.primary.load(Relaxed), self.hosts.len(), Vec::new());
        for (index, host) in self.hosts.iter().enumerate().cycle().skip(first).take(count) {
            let attempt = timeout(self.connect_timeout, self.connect_to(host, sharing)).await;
            match attempt.unwrap_or_else(|_| Err(Failure::because("it does not answer"))) {
                Ok(connection) => {
                    self.primary.store(index, Relaxed);
                    return Ok(connection);
                }
                Err(cause) if count == 1 => return Err(cause),
                Err(cause) => causes.push(format!("{host}: {cause}")),
            }
        }
        Err(Failure::Because(causes.join("; ")))
    }

    async fn connect_to(&self, host: &Host, sharing: Sharing) -> Result<Connection, Failure> {
        let (mut config, mut causes) = (self.config_for(host), Vec::new());
        // As in libpq, a socket needs no TLS.
        let attempts = if host.is_socket() { &[SslMode::Disable] } else { self.tls.attempts() };
        // A file that cannot be read must not count as a failed attempt: the next is in the clear.
        let tls = if attempts == [SslMode::Disable] { None } else { Some(self.load_tls().await?) };
        for &mode in attempts {
            let tls = tls.clone().filter(|_| mode != SslMode::Disable);
            match attempt(config.ssl_mode(mode), tls, sharing).await {
                Ok(connection) => return Ok(connection),
                Err(cause) => causes.push(cause.to_string()),
            }
        }
        causes.dedup();
        Err(Failure::Because(causes.join("; then ")))
    }

    async fn load_tls(&self) -> Result<MakeRustlsConnect, Failure> {
        let tls = self.tls.clone();
        spawn_blocking(move || tls.load()).await?.map_err(Failure::Because)
    }

    /// The password file is read for each connection, so that a password can be changed.
    fn config_for(&self, host: &Host) -> Config {
        let mut config = self.config.clone();
        config.host(&host.name).port(host.port);
        if let Some(address) = host.address {
            config.hostaddr(address);
        }
        if let Some(file) = self.password_file.as_ref().filter(|_| config.get_password().is_none())
        {
            let name = if SOCKET_FOLDERS.contains(&&*host.name) { "localhost" } else { &host.name };
            let [database, user] =
                [config.get_dbname(), config.get_user()].map(Option::unwrap_or_default);
            let found = password_file::find(file, [name, &host.port.to_string(), database, user]);
            if let Some(password) = found {
                config.password(password);
            }
        }
        config
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn a_missing_file_does_not_lead_to_a_connection_in_the_clear() {
        let postgres = TcpListener::bind("127.0.0.1:0").unwrap();
        postgres.set_nonblocking(true).unwrap();
        let address = postgres.local_addr().unwrap();
        for query in ["sslrootcert=missing", "sslmode=allow&sslcert=missing&sslkey=missing"] {
            let parameters = Parameters::read(&format!("me@{address}/db?{query}"), |_| None);
            let connector = Connector::new(&parameters.unwrap()).unwrap();
            let failure = connector.connect(Sharing::PerSession).await.err().unwrap();
            assert!(failure.to_string().starts_with("cannot read the ssl"), "{failure}");
            assert!(postgres.accept().is_err(), "{query}");
        }
    }
}
