import numpy as np

from lotsmith.search.stock_cost import StockPrices, stock_cost

PRICES = StockPrices(backlog=1000, uncovered=100, holding=1, final=10)


def test_net_stock_pays_for_backlog_for_what_is_uncovered_and_for_what_is_on_hand():
    net = np.array([-2.0, 0.0, 1.0, 5.0])
    assert stock_cost(PRICES, net, np.full(4, 3.0)).tolist() == [2300, 300, 201, 5]


def test_only_stock_on_hand_at_the_last_moment_pays_the_final_price():
    net = np.array([[4.0, 4.0], [-1.0, -1.0]])
    cost = stock_cost(PRICES, net, np.zeros(2), is_last=np.array([False, True]))
    assert cost.tolist() == [[4, 44], [1000, 1000]]
