\ The most profit from bread, cakes and pies, with limits on flour, oven hours and labour.
Maximize
 profit: 3 bread + 8 cakes + 5 pies
Subject To
 flour: 2 bread + cakes + 1.5 pies <= 100
 oven: bread + 3 cakes + 2 pies <= 120
 labour: bread + 2 cakes + 2 pies <= 110
End
