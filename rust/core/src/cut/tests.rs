//! Every solver against brute force, and against the others where brute force is too slow.

use fastrand::Rng;

use super::{Cost, Method, Solver};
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
        let problem = Case::random(&mut rng, 1 + trial % 11, 1 + trial % 5, 2 + trial as u32 % 7);
        let expected = problem.brute_force();
        assert_eq!(problem.solve(), [(); 3].map(|()| expected.clone()), "trial {trial}");
    }
}

#[test]
fn solvers_agree_on_groups_of_many_blocks() {
    let mut rng = Rng::with_seed(2);
    for trial in 0..40 {
        let problem = Case::random(&mut rng, 200 * (trial + 1), 1 + trial % 6, [8, 1000][trial / 6 % 2]);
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
