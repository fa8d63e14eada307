//! Two replicas on one database, and the faults that can befall them.

use std::net::SocketAddr;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;
use tracewarden_system_tests::{Database, Server, eventually};
use tracewarden_test_postgres::{self as postgres, Cluster};

use super::relay::Relay;

/// While `full_disk` has a row, writes to the table that it names fail as they do on a full disk:
/// those to the log at once, and those to sessions when they are committed.
const FULL_DISK: &str = "
    CREATE TABLE full_disk (name TEXT);
    CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF EXISTS (SELECT FROM full_disk WHERE name = TG_TABLE_NAME) THEN RAISE disk_full; END IF;
        RETURN NULL;
    END $$;
    CREATE TRIGGER full_disk AFTER INSERT ON log FOR EACH ROW EXECUTE FUNCTION full_disk();
    CREATE CONSTRAINT TRIGGER full_disk AFTER UPDATE ON sessions INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION full_disk()";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Kill,
    Terminate,
    FillDisk,
    DropClients,
    DropDatabaseConnections,
    CrashDatabase,
}

pub enum Storage {
    Sqlite(Database),
    Postgres { cluster: Cluster, database: postgres::Database, relay: Relay },
}

fn address_of(cluster: &Cluster) -> SocketAddr {
    ([127, 0, 0, 1], cluster.port()).into()
}

impl Storage {
    pub fn sqlite() -> Storage {
        Storage::Sqlite(Database::sqlite())
    }

    pub fn postgres() -> Storage {
        let cluster = Cluster::start().unwrap();
        let (database, relay) = (cluster.database().unwrap(), Relay::to(address_of(&cluster)));
        Storage::Postgres { cluster, database, relay }
    }

    /// The second replica unloads its sessions at every pause, so snapshots are frequent.
    fn start_replica(&self, replica: usize) -> Server {
        let launch = match self {
            Storage::Sqlite(database) => Server::on(database),
            Storage::Postgres { cluster, database, relay } => {
                let direct = address_of(cluster).to_string();
                let url = database.url().replace(&direct, &relay.address.to_string());
                Server::on(&Database::sqlite()).args(&["--database", &url])
            }
        };
        launch.args(&["--idle-timeout", ["5m", "10ms"][replica]]).start()
    }
}

pub struct Deployment {
    servers: [Server; 2],
    /// Each leads to its replica, wherever that listens now.
    doors: [Relay; 2],
    storage: Storage,
}

fn limit_file_size(server: &Server, bytes: &str) {
    let limit = [format!("--pid={}", server.process().id()), format!("--fsize={bytes}:")];
    assert!(Command::new("prlimit").args(limit).status().unwrap().success());
}

impl Deployment {
    pub fn start(storage: Storage) -> Deployment {
        let servers = [0, 1].map(|replica| storage.start_replica(replica));
        if let Storage::Postgres { database, .. } = &storage {
            database.sql(FULL_DISK).unwrap();
        }
        let doors = servers.each_ref().map(|server| Relay::to(server.address().parse().unwrap()));
        Deployment { servers, doors, storage }
    }

    pub fn server(&self) -> &Server {
        &self.servers[0]
    }

    pub fn door(&self, replica: usize) -> SocketAddr {
        self.doors[replica].address
    }

    /// One round of faults.
    pub fn faults(&self) -> Vec<Fault> {
        let mut faults = vec![Fault::Kill; 4];
        faults.extend([Fault::Terminate, Fault::FillDisk, Fault::DropClients]);
        if let Storage::Postgres { .. } = self.storage {
            faults.extend([Fault::DropDatabaseConnections, Fault::CrashDatabase]);
        }
        faults
    }

    pub fn strike(&mut self, fault: Fault, random: &mut Rng) {
        let replica = random.usize(..2);
        let mut repeatedly = |relay: &Relay| {
            for _ in 0..3 {
                relay.cut();
                sleep(Duration::from_millis(random.u64(..80)));
            }
        };
        match (fault, &self.storage) {
            (Fault::Kill, _) => self.replace(replica, Server::kill),
            (Fault::Terminate, _) => self.replace(replica, |server| drop(server.stop().exits(0))),
            (Fault::FillDisk, _) => self.fill_disk(random),
            (Fault::DropClients, _) => repeatedly(&self.doors[replica]),
            (Fault::DropDatabaseConnections, Storage::Postgres { relay, .. }) => repeatedly(relay),
            (Fault::CrashDatabase, Storage::Postgres { cluster, relay, .. }) => {
                relay.point_at(None);
                cluster.crash().unwrap();
                cluster.resume().unwrap();
                relay.point_at(Some(address_of(cluster)));
            }
            (_, Storage::Sqlite(_)) => panic!("{fault:?} cannot befall SQLite"),
        }
    }

    /// Leaves nothing but what is on disk.
    pub fn restart_all(&mut self) {
        self.servers.iter_mut().for_each(Server::kill);
        self.servers = [0, 1].map(|replica| self.storage.start_replica(replica));
    }

    fn replace(&mut self, replica: usize, end: impl FnOnce(&mut Server)) {
        self.doors[replica].point_at(None);
        end(&mut self.servers[replica]);
        let log = self.servers[replica].process().stderr();
        // sqlx reports a connection that is dropped while it is set up as an error.
        let mut lines = log.lines().filter(|line| !line.contains("after_connect"));
        assert_eq!(lines.find(|line| line.contains("panicked") || line.contains("ERROR")), None);
        self.servers[replica] = self.storage.start_replica(replica);
        self.doors[replica].point_at(Some(self.servers[replica].address().parse().unwrap()));
    }

    /// Makes writes fail, until a server has said so.
    fn fill_disk(&self, random: &mut Rng) {
        let failures = |sign: &str| -> usize {
            self.servers.iter().map(|server| server.process().stderr().matches(sign).count()).sum()
        };
        let fill = |sign: &str, fill: &dyn Fn()| {
            let before = failures(sign);
            fill();
            eventually("a write to fail", || (failures(sign) > before).then_some(()));
        };
        match &self.storage {
            Storage::Sqlite(_) => {
                // A write that crosses the limit is torn.
                let bytes = random.u32(..1 << 20).to_string();
                let limit = |bytes| self.servers.iter().for_each(|it| limit_file_size(it, bytes));
                fill("disk I/O error", &|| limit(&bytes));
                limit("unlimited");
            }
            Storage::Postgres { database, .. } => {
                let table = ["log", "sessions"][random.usize(..2)];
                let insert = format!("INSERT INTO full_disk VALUES ('{table}')");
                fill("disk_full", &|| drop(database.sql(&insert).unwrap()));
                database.sql("DELETE FROM full_disk").unwrap();
            }
        }
    }
}
