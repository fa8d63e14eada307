//! Tenants, which only the admin token manages.

use tracewarden_proto::v1::{
    CreateTenantRequest, DeleteTenantRequest, DeleteTenantResponse, GetTenantRequest,
    ListTenantsRequest, ListTenantsResponse, Tenant, UpdateTenantRequest,
};

use super::{Caller, Service, paging};
use crate::access::{DEFAULT_TENANT, Need, fill_quotas};
use crate::error::{Error, Result};
use crate::store::TenantRow;
use crate::{clock, names};

impl Service {
    /// Creates a tenant.
    pub async fn create_tenant(
        &self,
        caller: &Caller,
        request: CreateTenantRequest,
    ) -> Result<Tenant> {
        caller.allow(Need::Operator)?;
        let name = names::check_tenant(&request.name)?;
        let created = self.store.create_tenant(name, &request.quotas.unwrap_or_default()).await?;
        let taken = || Error::AlreadyExists(format!("the tenant {name:?} exists already"));
        Ok(self.describe_tenant(created.ok_or_else(taken)?))
    }

    /// Gets a tenant with the quotas in force.
    pub async fn get_tenant(&self, caller: &Caller, request: GetTenantRequest) -> Result<Tenant> {
        caller.allow(Need::Operator)?;
        Ok(self.describe_tenant(self.store.tenant(names::check("tenant", &request.name)?).await?))
    }

    /// Lists tenants by name.
    pub async fn list_tenants(
        &self,
        caller: &Caller,
        request: ListTenantsRequest,
    ) -> Result<ListTenantsResponse> {
        caller.allow(Need::Operator)?;
        let size = paging::page_size(request.page_size);
        let mut rows =
            self.store.tenants(paging::after_name(&request.page_token)?, size + 1).await?;
        let next_page_token = paging::cut(&mut rows, size, |row| row.name.clone());
        let tenants = rows.into_iter().map(|row| self.describe_tenant(row)).collect();
        Ok(ListTenantsResponse { tenants, next_page_token })
    }

    /// Changes the quotas that the request sets.
    pub async fn update_tenant(
        &self,
        caller: &Caller,
        request: UpdateTenantRequest,
    ) -> Result<Tenant> {
        caller.allow(Need::Operator)?;
        let name = names::check("tenant", &request.name)?;
        let updated = self.store.update_tenant(name, &request.quotas.unwrap_or_default()).await?;
        let row = updated.ok_or_else(|| Error::not_found("tenant", name))?;
        self.directory.tenant(&row);
        Ok(self.describe_tenant(row))
    }

    /// Deletes a tenant with all that it owns.
    pub async fn delete_tenant(
        &self,
        caller: &Caller,
        request: DeleteTenantRequest,
    ) -> Result<DeleteTenantResponse> {
        caller.allow(Need::Operator)?;
        let name = names::check("tenant", &request.name)?;
        if name == DEFAULT_TENANT {
            return Err(Error::InUse(format!("the tenant {name:?} cannot be deleted")));
        }
        self.store.delete_tenant(name).await?;
        self.directory.forget_callers();
        self.deleted.notify_one();
        Ok(DeleteTenantResponse {})
    }

    fn describe_tenant(&self, row: TenantRow) -> Tenant {
        let quotas = Some(fill_quotas(row.quotas, self.directory.default_quotas));
        Tenant { name: row.name, quotas, create_time: clock::timestamp(row.create_time) }
    }
}
