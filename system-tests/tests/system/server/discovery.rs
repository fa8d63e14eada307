//! Health checks and reflection.

use prost::Message;
use prost_types::FileDescriptorProto;
use tonic::{Code, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use tonic_reflection::pb::v1::{ServerReflectionRequest, ServerReflectionResponse};
use tracewarden_proto::v1::tracewarden_server::SERVICE_NAME;
use tracewarden_system_tests::{eventually, own_postgres};

use super::operations::{Outcome, Transport};
use super::*;

fn health(client: &Client, service: &str) -> ServingStatus {
    let request = HealthCheckRequest { service: service.to_owned() };
    client.rpc::<_, HealthCheckResponse>("/grpc.health.v1.Health/Check", request).unwrap().status()
}

fn await_health(client: &Client, status: ServingStatus) {
    eventually("the health status", || (health(client, SERVICE_NAME) == status).then_some(()));
}

#[test]
fn grpc_health_needs_no_token_and_its_watch_does_not_hold_up_a_stop() {
    let mut server = launch().admin_token(ADMIN_TOKEN).start();
    let client = server.client().anonymous();
    assert_eq!(health(&client, ""), ServingStatus::Serving);
    assert_eq!(health(&client, SERVICE_NAME), ServingStatus::Serving);
    let watch: Rpc<_, HealthCheckResponse> =
        client.follow("/grpc.health.v1.Health/Watch", HealthCheckRequest::default());
    assert_eq!(watch.response().unwrap().unwrap().status(), ServingStatus::Serving);
    server.stop().exits(0);
    assert_eq!(watch.response().unwrap().unwrap().status(), ServingStatus::NotServing);
}

#[test]
fn a_server_is_alive_but_not_ready_while_its_store_is_down() {
    let Some(cluster) = own_postgres() else { return };
    let (_server, client) = with_pumps(Server::on(&cluster.database().unwrap().into()));
    client.get("/readyz").ok();

    cluster.crash().unwrap();
    client.get("/readyz").fails(503, "unavailable", "the store does not answer");
    client.get("/healthz").ok();
    await_health(&client, ServingStatus::NotServing);
    assert_eq!(health(&client, ""), ServingStatus::Serving);
    let events = json!({"session": "pumps", "events": [{"start": 1}]});
    let [grpc, http] =
        Transport::BOTH.map(|over| over.call(&client, "AppendEvents", &events).unwrap_err());
    assert_eq!([grpc.status, http.status], [Outcome::Grpc(Code::Unavailable), Outcome::Http(503)]);
    assert!(http.detail["retry_after_ms"].as_u64() > Some(0), "{}", http.detail);

    cluster.resume().unwrap();
    await_health(&client, ServingStatus::Serving);
    client.get("/readyz").ok();
    assert_eq!(client.post(EVENTS, start(1)).ok()["seq"], 1);
}

/// The two versions of reflection have the same messages.
fn reflect(client: &Client, version: &str, ask: MessageRequest) -> Result<MessageResponse, Status> {
    let rpc = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
    let request = ServerReflectionRequest { message_request: Some(ask), ..Default::default() };
    Ok(client.rpc::<_, ServerReflectionResponse>(&rpc, request)?.message_response.unwrap())
}

#[test]
fn reflection_describes_every_rpc_to_the_holder_of_a_token() {
    let server = launch().admin_token(ADMIN_TOKEN).start();
    let client = server.client();
    for version in ["v1", "v1alpha"] {
        let list = MessageRequest::ListServices(String::new());
        let refusal = reflect(&client.anonymous(), version, list.clone()).unwrap_err();
        assert_eq!(refusal.code(), Code::Unauthenticated);

        let Ok(MessageResponse::ListServicesResponse(list)) = reflect(&client, version, list)
        else {
            panic!("no list of services")
        };
        let mut services: Vec<_> = list.service.into_iter().map(|service| service.name).collect();
        services.sort();
        let reflection = format!("grpc.reflection.{version}.ServerReflection");
        assert_eq!(services, ["grpc.health.v1.Health", &reflection, SERVICE_NAME]);

        let ours = MessageRequest::FileContainingSymbol(SERVICE_NAME.to_owned());
        let Ok(MessageResponse::FileDescriptorResponse(files)) = reflect(&client, version, ours)
        else {
            panic!("no file for the service")
        };
        let file = FileDescriptorProto::decode(&*files.file_descriptor_proto[0]).unwrap();
        let rpcs: Vec<_> = file.service[0].method.iter().map(|rpc| rpc.name()).collect();
        assert_eq!(rpcs, Transport::Grpc.operations());
    }
}
