//! Every solver against brute force, and against the others where brute force is too slow.

use fastrand::Rng;
use fearless_simd::Level;

use super::implicit::{Implicit, Keys};
use super::pseudoflow::LastForest;
use super::{Cost, CutSolver, Method, Solver};
use crate::order::{Direction, Order, Points};
use crate::{Runtime, Workers};

struct Case {
    matrix: Vec<f64>,
    directions: Vec<Direction>,
    costs: Vec<Cost>,
    /// Gives the costs of a cut that is made first.
    earlier: fn(Cost) -> Cost,
}

impl Case {
    fn random(rng: &mut Rng, n_rows: usize, width: usize, levels: u32) -> Self {
        let choices =
            [Direction::Rising, Direction::Rising, Direction::Falling, Direction::Falling, Direction::Unordered];
        let directions: Vec<_> = (0..width).map(|_| choices[rng.usize(..choices.len())]).collect();
        let levels_of = |cell: usize| if directions[cell % width] == Direction::Unordered { 2 } else { levels };
        let matrix = (0..n_rows * width).map(|cell| rng.u32(..levels_of(cell)).into()).collect();
        let largest = [1, 3, 1 << 100][rng.usize(..3)];
        let changes: [fn(Cost) -> Cost; 5] =
            [|cost| -cost, |cost| cost, |cost| cost - 1, |cost| cost + cost.abs() / 4, |cost| cost - cost.abs() / 4];
        let earlier = changes[rng.usize(..changes.len())];
        Self { matrix, directions, earlier, costs: (0..n_rows).map(|_| rng.i128(-largest..=largest)).collect() }
    }

    fn is_below(&self, i: usize, j: usize) -> bool {
        let row = |row: usize| &self.matrix[row * self.directions.len()..];
        self.directions.iter().zip(row(i)).zip(row(j)).all(|((direction, a), b)| match direction {
            Direction::Rising => a <= b,
            Direction::Falling => a >= b,
            Direction::Unordered => a == b,
        })
    }

    fn brute_force(&self) -> Vec<bool> {
        let rows = 0..self.costs.len();
        let above = |i| rows.clone().filter(|&j| self.is_below(i, j)).map(|j| 1 << j).sum();
        let above: Vec<u32> = rows.clone().map(above).collect();
        let members = |set: u32| rows.clone().filter(move |row| set >> row & 1 == 1);
        let best = (0..1u32 << rows.len())
            .filter(|&set| members(set).all(|row| above[row] & !set == 0))
            .min_by_key(|&set| (members(set).map(|row| self.costs[row]).sum::<Cost>(), set.count_ones()));
        rows.map(|row| best.unwrap() >> row & 1 == 1).collect()
    }

    /// The answers of the solver for points and of both for graphs on their reduction.
    fn solve(&self) -> [Vec<bool>; 3] {
        let runtime = Runtime::inline();
        let points = Points::new(&self.matrix, &self.directions, &runtime).unwrap();
        let dag = points.reduction(usize::MAX, &runtime).unwrap();
        let (points, graph) = (Order::Points(&points), Order::Graph(&dag));
        [(points, Solver::Fastest), (graph, Solver::Fastest), (graph, Solver::Dinic)].map(|(order, solver)| {
            let mut costs = vec![0; order.n_nodes()];
            order.node_of_row().iter().zip(&self.costs).for_each(|(&node, cost)| costs[node as usize] += cost);
            let nodes: Vec<u32> = (0..costs.len() as u32).collect();
            let (mut solver, mut upper) = (Method::for_order(order, solver).solver(), vec![true; nodes.len()]);
            // Whatever forest the last cut left, the answer must be the same.
            let earlier: Vec<_> = costs.iter().map(|&cost| (self.earlier)(cost)).collect();
            solver.cut(&nodes, &earlier, &mut upper, &Workers::default()).unwrap();
            solver.cut(&nodes, &costs, &mut upper, &Workers::default()).unwrap();
            order.node_of_row().iter().map(|&node| upper[node as usize]).collect()
        })
    }
}

#[test]
fn every_solver_finds_the_smallest_cheapest_upper_set() {
    let mut rng = Rng::with_seed(1);
    for trial in 0..3000 {
        let problem = Case::random(&mut rng, 1 + trial % 11, [1, 2, 3, 4, 5, 8, 9][trial % 7], 2 + trial as u32 % 5);
        let expected = problem.brute_force();
        assert_eq!(problem.solve(), [(); 3].map(|()| expected.clone()), "trial {trial}");
    }
}

#[test]
fn solvers_agree_on_groups_of_many_blocks() {
    let mut rng = Rng::with_seed(2);
    for trial in 0..40 {
        let problem =
            Case::random(&mut rng, 200 * (trial + 1), [1, 2, 3, 4, 6, 13][trial % 6], [3, 1000][trial / 6 % 2]);
        let [by_points, by_edges, by_dinic] = problem.solve();
        assert!(by_points == by_edges && by_edges == by_dinic, "trial {trial}");
    }
}

#[test]
fn a_zigzag_that_outlasts_the_pseudoflow_method_is_still_cut_exactly() {
    let n_rows = 6000;
    let corner = |row: i32| [row, -row, -row].map(|coordinate| f64::from(2 * coordinate + 3 * (row % 2)));
    // The surplus of one half must pass along the whole zigzag, and only part of it is wanted at the other end.
    let cost = |row: i32| Cost::from(1_000_000 * (2 * (row % 2) - 1) + if row % 3000 < 1700 { -3 } else { 4 });
    let (matrix, costs) = ((0..n_rows).flat_map(corner).collect(), (0..n_rows).map(cost).collect());
    let problem = Case { matrix, directions: vec![Direction::Rising; 3], costs, earlier: |cost| cost + 1 };
    let [by_points, by_edges, by_dinic] = problem.solve();
    assert!(by_points == by_edges && by_edges == by_dinic);
    assert!(by_dinic.contains(&true) && by_dinic.contains(&false));
}

/// Rising points whose columns are much alike, so that many compare. Each has a cost that falls as it rises.
fn correlated(rng: &mut Rng, n_rows: usize, width: usize, spread: f64) -> (Points, Vec<Cost>) {
    let value = |cell: usize| (cell / width) as f64 / n_rows as f64 + spread * rng.f64();
    let matrix: Vec<f64> = (0..n_rows * width).map(value).collect();
    let points = Points::new(&matrix, &vec![Direction::Rising; width], &Runtime::inline()).unwrap();
    let mut costs = vec![0; n_rows];
    for (row, &node) in points.node_of_row().iter().enumerate() {
        costs[node as usize] = rng.i128(-1000..=1000) + 50 - (100 * row / n_rows) as Cost;
    }
    (points, costs)
}

fn cut_all(solver: &mut dyn CutSolver, costs: &[Cost]) -> Vec<bool> {
    let mut upper = vec![false; costs.len()];
    solver.cut(&Vec::from_iter(0..costs.len() as u32), costs, &mut upper, &Workers::default()).unwrap();
    upper
}

#[test]
fn rounded_keys_many_features_and_plain_instructions_give_the_cut_of_the_graph() {
    let mut rng = Rng::with_seed(3);
    // In the first, neighbours differ by fewer ranks than a key can show.
    for (n_rows, width, spread) in [(140_000, 3, 3e-5), (3000, 8, 0.3), (3000, 17, 0.1)] {
        let (points, mut costs) = correlated(&mut rng, n_rows, width, spread);
        costs.iter_mut().enumerate().for_each(|(node, cost)| *cost += 300 - (600 * node / n_rows) as Cost);
        let dag = points.reduction(usize::MAX, &Runtime::inline()).unwrap();
        let mut of_graph = vec![0; n_rows];
        let nodes = || points.node_of_row().iter().zip(Order::Graph(&dag).node_of_row());
        nodes().for_each(|(&point, &node)| of_graph[node as usize] = costs[point as usize]);
        let expected = cut_all(&mut *Method::for_order(Order::Graph(&dag), Solver::Dinic).solver(), &of_graph);
        for level in [Level::new(), Level::baseline()] {
            let mut solver = Implicit::new(&points, Keys::new(&points).into(), LastForest::new(n_rows), level);
            let found = cut_all(&mut solver, &costs);
            assert!(nodes().all(|(&point, &node)| found[point as usize] == expected[node as usize]));
        }
        assert!(expected.contains(&true) && expected.contains(&false));
    }
}

#[test]
fn the_solver_for_points_keeps_within_its_bound_on_memory() {
    let mut rng = Rng::with_seed(4);
    for width in [3, 8, 20] {
        let (points, costs) = correlated(&mut rng, 20_000, width, 0.5);
        points.heights();
        // First mostly suppliers and then mostly demanders, so that every buffer grows.
        let shifted = [-900, 0, 900].map(|shift| costs.iter().map(|cost| cost + shift).collect::<Vec<_>>());
        let mut bound = 0;
        let used = allocation_counter::measure(|| {
            let method = Method::for_order(Order::Points(&points), Solver::Fastest);
            let mut solver = method.solver();
            shifted.iter().for_each(|costs| drop(cut_all(&mut *solver, costs)));
            bound = method.bytes() as u64;
        });
        assert!(bound / 3 < used.bytes_max && used.bytes_max < bound, "{} of {bound}", used.bytes_max);
    }
}
