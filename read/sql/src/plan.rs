//! Turns a parsed condition into what DataFusion can evaluate.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DFSchema, TableReference, plan_err};
use datafusion::error::{DataFusionError, Result as Planned};
use datafusion::logical_expr::planner::ContextProvider;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, TableSource, WindowUDF};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::Expr as Sql;

pub(super) fn plan(sql: &Sql, schema: &SchemaRef) -> Planned<Arc<dyn PhysicalExpr>> {
    let (columns, mut options) = (DFSchema::try_from(Arc::clone(schema))?, ConfigOptions::default());
    options.sql_parser.enable_ident_normalization = false;
    let logical = SqlToRel::new(&Operators(options)).sql_to_expr(sql.clone(), &columns, &mut PlannerContext::new())?;
    let simplifier = ExprSimplifier::new(SimplifyContext::builder().with_schema(columns.clone().into()).build());
    let logical = simplifier.simplify(simplifier.coerce(logical, &columns)?)?;
    let predicate = create_physical_expr(&logical, &columns, &Default::default(), &Default::default())?;
    match predicate.data_type(schema)? {
        DataType::Boolean => Ok(predicate),
        _ => Err(DataFusionError::Plan("this is neither true nor false; compare it with something".into())),
    }
}

/// SQL's operators, with no table and no function. A task's outcome could otherwise depend on the clock or on chance.
struct Operators(ConfigOptions);

impl ContextProvider for Operators {
    fn get_table_source(&self, name: TableReference) -> Planned<Arc<dyn TableSource>> {
        plan_err!("there is no table {name}")
    }

    fn get_function_meta(&self, _: &str) -> Option<Arc<ScalarUDF>> {
        None
    }

    fn get_higher_order_meta(&self, _: &str) -> Option<Arc<HigherOrderUDF>> {
        None
    }

    fn get_aggregate_meta(&self, _: &str) -> Option<Arc<AggregateUDF>> {
        None
    }

    fn get_window_meta(&self, _: &str) -> Option<Arc<WindowUDF>> {
        None
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        &self.0
    }

    fn udf_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udaf_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udwf_names(&self) -> Vec<String> {
        Vec::new()
    }
}
